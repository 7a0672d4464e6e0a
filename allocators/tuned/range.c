#include "allocators/tuned/range.h"

#include "allocators/tuned/table.h"

#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; an older kernel refuses it, and faults as usual */
#endif

enum {
    /* A zone is the addresses from a power of two to the next. The kernel puts programs, their
     * heaps and their mappings above the highest zone, or at the very bottom. A machine with fewer
     * address bits, or an emulator, has only the lower zones. */
    HIGHEST_ZONE_SHIFT = 44,
    LOWEST_ZONE_SHIFT = 30,
    PLACES_PER_ZONE = 4,
    MAPPING_DIVISOR = 16, /* the range grows by this share at a time */
    HUGE_PAGE_SIZE = 2 << 20,
    HUGE_PAGE_POOLS = HUGE_PAGE_SIZE / RANGE_POOL_SIZE,
    /* At most this share of the heap is resident before it is needed, or else one huge page. */
    GROWTH_DIVISOR = 128,
    LEAST_FOR_HUGE_PAGES = 64 * HUGE_PAGE_POOLS,
    LEAST_PREFAULT = 4, /* pools; in a smaller heap many pools are never filled */
    LEAST_TOLERANCE = 64,
    TOLERANCE_HALF_LIFE_S = 5,
};

static int64_t coarse_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec;
}

static bool set_grow(struct pool_set *set, size_t range_size)
{
    return table_grow(&set->words, &set->size, range_size / RANGE_POOL_SIZE / 8);
}

static void set_add(struct pool_set *set, size_t pool)
{
    size_t word = pool / 64;
    set->words[word] |= UINT64_C(1) << pool % 64;
    set->first_word = set->count == 0 || word < set->first_word ? word : set->first_word;
    set->last_word = set->count == 0 || word > set->last_word ? word : set->last_word;
    set->count++;
}

static bool set_has(const struct pool_set *set, size_t pool)
{
    return set->words[pool / 64] >> pool % 64 & 1;
}

static void set_remove(struct pool_set *set, size_t pool)
{
    set->words[pool / 64] &= ~(UINT64_C(1) << pool % 64);
    set->count--;
}

/* The set is not empty. */
static size_t set_lowest(struct pool_set *set)
{
    while (!set->words[set->first_word]) {
        set->first_word++;
    }
    return set->first_word * 64 + (size_t)__builtin_ctzll(set->words[set->first_word]);
}

static size_t set_highest(struct pool_set *set)
{
    while (!set->words[set->last_word]) {
        set->last_word--;
    }
    return set->last_word * 64 + 63 - (size_t)__builtin_clzll(set->words[set->last_word]);
}

/* Maps `more` bytes at the end of the range, and nowhere else. */
static bool extend(struct range *range, size_t more)
{
    if (!set_grow(&range->warm, range->size + more) ||
        !set_grow(&range->cold, range->size + more)) {
        return false;
    }
    char *end = range->base + range->size;
    void *pages = mmap(end, more, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
        return false;
    }
    range->is_blocked = pages != end;
    if (range->is_blocked) {
        munmap(pages, more);
        return false;
    }
    /* Where huge pages are on for all memory, a small heap would otherwise round up to one. */
    madvise(pages, more, MADV_NOHUGEPAGE);
    __atomic_store_n(&range->size, range->size + more, __ATOMIC_RELAXED);
    return true;
}

static bool grow(struct range *range)
{
    size_t share = range->size / MAPPING_DIVISOR / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    return !range->is_blocked &&
           ((share > HUGE_PAGE_SIZE && extend(range, share)) || extend(range, HUGE_PAGE_SIZE));
}

/* The offset within a place follows the address of our own code, so the range lies as randomly as
 * the kernel has laid out the rest of the process. */
static char *address_of_place(int zone_shift, size_t place)
{
    uintptr_t place_size = ((uintptr_t)1 << zone_shift) / PLACES_PER_ZONE;
    uintptr_t offset = (uintptr_t)address_of_place % (place_size / 2);
    uintptr_t address = (PLACES_PER_ZONE + place) * place_size + offset;
    return (char *)(address / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE); // NOLINT(performance-no-int-to-ptr)
}

bool range_open(struct range *range)
{
    range->tolerance = LEAST_TOLERANCE;
    range->page_size = (size_t)sysconf(_SC_PAGESIZE);
    for (int zone_shift = HIGHEST_ZONE_SHIFT; zone_shift >= LOWEST_ZONE_SHIFT; zone_shift--) {
        for (size_t place = 0; place < PLACES_PER_ZONE; place++) {
            range->base = address_of_place(zone_shift, place);
            if (extend(range, HUGE_PAGE_SIZE)) {
                return true;
            }
        }
    }
    range->base = NULL;
    range_close(range);
    return false;
}

void range_close(struct range *range)
{
    pages_unmap(range->base, range->size);
    pages_unmap(range->warm.words, range->warm.size);
    pages_unmap(range->cold.words, range->cold.size);
}

bool range_pool_is_empty(const struct range *range, size_t pool)
{
    return set_has(&range->warm, pool) || set_has(&range->cold, pool);
}

/* One system call for many pages costs a fraction of their faults. */
static void make_warm(struct range *range, size_t first, size_t count)
{
    char *start = range_pool_address(range, first);
    size_t size = count * RANGE_POOL_SIZE;
    bool is_huge = range->uses_huge_pages && count == HUGE_PAGE_POOLS && first % count == 0;
    if (is_huge) {
        madvise(start, size, MADV_HUGEPAGE);
    }
    if ((range->prefaults && count >= LEAST_PREFAULT) || is_huge) {
        size_t into_page = (uintptr_t)start % range->page_size; /* a page may hold several pools */
        madvise(start - into_page, size + into_page, MADV_POPULATE_WRITE);
    }
    if (is_huge) {
        /* The page stays. This keeps the kernel from filling it in again once parts go back. */
        madvise(start, size, MADV_NOHUGEPAGE);
    }
    for (size_t pool = first; pool < first + count; pool++) {
        set_add(&range->warm, pool);
    }
}

/* How many pools to make warm at `first`: a share of the heap, and never across a huge page. */
static size_t growth_step(const struct range *range, size_t first)
{
    size_t share =
        range->in_use < LEAST_FOR_HUGE_PAGES ? range->in_use / GROWTH_DIVISOR + 1 : HUGE_PAGE_POOLS;
    size_t to_boundary = HUGE_PAGE_POOLS - first % HUGE_PAGE_POOLS;
    return share < to_boundary ? share : to_boundary;
}

static bool warm_more(struct range *range)
{
    if (range->cold.count > 0) {
        size_t first = set_lowest(&range->cold);
        size_t step = growth_step(range, first);
        size_t count = 0;
        for (; count < step && set_has(&range->cold, first + count); count++) {
            set_remove(&range->cold, first + count);
        }
        /* These were given back too soon. */
        range->tolerance += 2 * count;
        range->learnt_s = coarse_seconds();
        make_warm(range, first, count);
        return true;
    }
    if (range->frontier == range_pool_count(range) && !grow(range)) {
        return false;
    }
    size_t count = growth_step(range, range->frontier);
    make_warm(range, range->frontier, count);
    range->frontier += count;
    return true;
}

uint32_t range_take_pool(struct range *range)
{
    if (range->warm.count == 0 && !warm_more(range)) {
        return RANGE_NO_POOL;
    }
    size_t pool = set_lowest(&range->warm);
    set_remove(&range->warm, pool);
    range->in_use++;
    return (uint32_t)pool;
}

/* Gives back the highest run of neighbouring warm pools. */
static void release_run(struct range *range, size_t most)
{
    size_t end = set_highest(&range->warm) + 1;
    size_t first = end;
    for (; first > 0 && end - first < most && set_has(&range->warm, first - 1); first--) {
        set_remove(&range->warm, first - 1);
        set_add(&range->cold, first - 1);
    }
    /* A page may be larger than a pool, and then holds pools that are in use as well. */
    size_t page = range->page_size;
    size_t low = (first * RANGE_POOL_SIZE + page - 1) / page * page;
    size_t high = end * RANGE_POOL_SIZE / page * page;
    if (low < high) {
        madvise(range->base + low, high - low, MADV_DONTNEED);
    }
}

static void forget_tolerance(struct range *range)
{
    int64_t now = coarse_seconds();
    while (range->tolerance >= 2 * LEAST_TOLERANCE &&
           now - range->learnt_s >= TOLERANCE_HALF_LIFE_S) {
        range->tolerance /= 2;
        range->learnt_s += TOLERANCE_HALF_LIFE_S;
    }
}

void range_return_pool(struct range *range, uint32_t pool)
{
    set_add(&range->warm, pool);
    range->in_use--;
    forget_tolerance(range);
    /* Waiting until half the heap is empty lets pools go back in long runs, with few calls. */
    size_t limit = range->in_use + range->tolerance;
    if (range->releases && range->warm.count > limit) {
        while (range->warm.count > limit / 2) {
            release_run(range, range->warm.count - limit / 2);
        }
    }
}
