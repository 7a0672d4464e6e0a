#include "allocators/tuned/pools.h"

#include "allocators/tuned/table.h"

enum {
    CACHE_LINE = 64,
    LARGEST_OFFSET_BLOCK = 128,
    RUN_BLOCKS = 16, /* neighbouring blocks, which move between a pool and a cache at once */
    RUN_BITS = (1 << RUN_BLOCKS) - 1,
};

bool pools_open(struct pools *pools)
{
    return range_open(&pools->range);
}

void pools_close(struct pools *pools)
{
    pages_unmap(pools->class_of, pools->class_of_size);
    pages_unmap(pools->headers, pools->headers_size);
    range_close(&pools->range);
}

/* A container starts with the collector's two links. With those at the end of a cache line, the
 * line that holds one container's reference count also holds the next one's links, and a walk of
 * the heap fetches those sooner. */
static size_t first_offset(size_t block_size)
{
    bool is_container_size = block_size % CACHE_LINE == 0 && block_size <= LARGEST_OFFSET_BLOCK;
    return is_container_size ? CACHE_LINE - TUNED_ALIGNMENT : 0;
}

void pools_add_class(struct pools *pools, size_t block_size)
{
    pools->classes[pools->class_count++] = (struct pool_class){
        .block_size = (uint32_t)block_size,
        .reciprocal = (uint32_t)(UINT32_MAX / block_size + 1),
        .offset = (uint32_t)first_offset(block_size),
        .capacity = (uint32_t)((RANGE_POOL_SIZE - first_offset(block_size)) / block_size),
        .first = RANGE_NO_POOL,
        .last = RANGE_NO_POOL,
    };
}

static void append_pool(struct pools *pools, struct pool_class *class, uint32_t number)
{
    pools->headers[number].next = RANGE_NO_POOL;
    pools->headers[number].previous = class->last;
    *(class->last == RANGE_NO_POOL ? &class->first : &pools->headers[class->last].next) = number;
    class->last = number;
}

static void unlink_pool(struct pools *pools, struct pool_class *class, uint32_t number)
{
    uint32_t next = pools->headers[number].next;
    uint32_t previous = pools->headers[number].previous;
    *(previous == RANGE_NO_POOL ? &class->first : &pools->headers[previous].next) = next;
    *(next == RANGE_NO_POOL ? &class->last : &pools->headers[next].previous) = previous;
}

static bool add_pool(struct pools *pools, size_t size_class)
{
    uint32_t number = range_take_pool(&pools->range);
    if (number == RANGE_NO_POOL) {
        return false;
    }
    size_t count = range_pool_count(&pools->range);
    if (!table_grow(&pools->class_of, &pools->class_of_size, count) ||
        !table_grow(&pools->headers, &pools->headers_size, count * sizeof *pools->headers)) {
        range_return_pool(&pools->range, number);
        return false;
    }
    struct pool_class *class = &pools->classes[size_class];
    struct tuned_pool *pool = &pools->headers[number];
    pools->class_of[number] = (uint8_t)size_class;
    pool->free_count = class->capacity;
    for (size_t word = 0; word * 64 < class->capacity; word++) {
        size_t left = class->capacity - word * 64;
        pool->free_bits[word] = left >= 64 ? UINT64_MAX : (UINT64_C(1) << left) - 1;
    }
    append_pool(pools, class, number);
    return true;
}

/* The pool has that many. */
static void take_from_pool(struct tuned_pool *pool, char *start, size_t block_size, void **end,
                           size_t count)
{
    void **stop = end - count;
    pool->free_count -= (uint32_t)count;
    for (uint64_t *word = pool->free_bits; end > stop; word++, start += 64 * block_size) {
        uint64_t bits = *word;
        size_t lowest = bits ? (size_t)__builtin_ctzll(bits) : 0;
        for (; end - stop >= RUN_BLOCKS && (bits >> lowest % 64 & RUN_BITS) == RUN_BITS;
             lowest += RUN_BLOCKS) {
            char *block = start + lowest * block_size;
#pragma GCC unroll 16
            for (size_t each = 0; each < RUN_BLOCKS; each++, block += block_size) {
                *--end = block;
            }
            bits &= ~((uint64_t)RUN_BITS << lowest);
        }
        for (; bits && end > stop; bits &= bits - 1) {
            *--end = start + (size_t)__builtin_ctzll(bits) * block_size;
        }
        *word = bits;
    }
}

size_t pools_take(struct pools *pools, size_t size_class, void **end, size_t wanted)
{
    struct pool_class *class = &pools->classes[size_class];
    if (class->first == RANGE_NO_POOL && !add_pool(pools, size_class)) {
        return 0;
    }
    size_t taken = 0;
    while (taken < wanted && class->first != RANGE_NO_POOL) {
        uint32_t number = class->first;
        struct tuned_pool *pool = &pools->headers[number];
        size_t count = wanted - taken < pool->free_count ? wanted - taken : pool->free_count;
        take_from_pool(pool, range_pool_address(&pools->range, number) + class->offset,
                       class->block_size, end - taken, count);
        taken += count;
        if (pool->free_count == 0) {
            unlink_pool(pools, class, number);
        }
    }
    return taken;
}

/* A pool has stopped being full, or has become empty. */
static __attribute__((noinline)) void change_state(struct pools *pools, struct pool_class *class,
                                                   uint32_t number)
{
    if (pools->headers[number].free_count < class->capacity) {
        append_pool(pools, class, number);
    } else {
        unlink_pool(pools, class, number);
        range_return_pool(&pools->range, number);
    }
}

static inline void give_each(struct pools *pools, struct pool_class *class, void *const *blocks,
                             size_t count)
{
    struct tuned_pool *headers = pools->headers;
    const char *base = pools->range.base;
    uint64_t reciprocal = class->reciprocal;
    uint32_t partly_free = class->capacity - 2;
    for (void *const *end = blocks + count; blocks < end; blocks++) {
        size_t offset = (size_t)((const char *)*blocks - base);
        size_t index = offset % RANGE_POOL_SIZE * reciprocal >> 32;
        struct tuned_pool *pool = &headers[offset >> RANGE_POOL_SHIFT];
        pool->free_bits[index / 64] |= UINT64_C(1) << index % 64;
        /* One test for both ends: the pool was full, or is now empty. */
        if (__builtin_expect(pool->free_count++ - 1 >= partly_free, 0)) {
            change_state(pools, class, (uint32_t)(offset >> RANGE_POOL_SHIFT));
        }
    }
}

/* Gives back RUN_BLOCKS blocks at once, if they are neighbours in one pool, in either order. */
static inline bool give_run(struct pools *pools, struct pool_class *class, void *const *blocks)
{
    uintptr_t first = (uintptr_t)blocks[0];
    uintptr_t last = (uintptr_t)blocks[RUN_BLOCKS - 1];
    uintptr_t lowest = first < last ? first : last;
    if (first + last - 2 * lowest != (RUN_BLOCKS - 1) * (uintptr_t) class->block_size ||
        (first ^ last) >= RANGE_POOL_SIZE) {
        return false;
    }
    uintptr_t step = first < last ? class->block_size : -(uintptr_t) class->block_size;
    uintptr_t difference = 0;
#pragma GCC unroll 16
    for (size_t each = 1; each < RUN_BLOCKS - 1; each++) {
        first += step;
        difference |= first ^ (uintptr_t)blocks[each];
    }
    if (difference) {
        return false;
    }
    size_t offset = lowest - (uintptr_t)pools->range.base;
    size_t index = offset % RANGE_POOL_SIZE * class->reciprocal >> 32;
    struct tuned_pool *pool = &pools->headers[offset >> RANGE_POOL_SHIFT];
    uint64_t bits = RUN_BITS;
    pool->free_bits[index / 64] |= bits << index % 64;
    if (index % 64 > 64 - RUN_BLOCKS) {
        pool->free_bits[index / 64 + 1] |= bits >> (64 - index % 64);
    }
    pool->free_count += RUN_BLOCKS;
    if (pool->free_count == RUN_BLOCKS || pool->free_count == class->capacity) {
        change_state(pools, class, (uint32_t)(offset >> RANGE_POOL_SHIFT));
    }
    return true;
}

size_t pools_give(struct pools *pools, size_t size_class, void *const *blocks, size_t count)
{
    struct pool_class *class = &pools->classes[size_class];
    size_t in_runs = 0;
    for (; count >= RUN_BLOCKS && class->capacity > RUN_BLOCKS; count -= RUN_BLOCKS) {
        if (give_run(pools, class, blocks)) {
            in_runs += RUN_BLOCKS;
        } else {
            give_each(pools, class, blocks, RUN_BLOCKS);
        }
        blocks += RUN_BLOCKS;
    }
    give_each(pools, class, blocks, count);
    return in_runs;
}

static bool is_in_use(const struct pools *pools, size_t number)
{
    return !range_pool_is_empty(&pools->range, number);
}

void pools_statistics(const struct pools *pools, struct allocator_statistics *statistics)
{
    statistics->mapped_bytes = (pools->range.in_use + pools->range.warm.count) * RANGE_POOL_SIZE;
    statistics->class_count = pools->class_count;
    for (size_t index = 0; index < pools->class_count; index++) {
        statistics->classes[index].block_size = pools->classes[index].block_size;
    }
    for (size_t number = 0; number < pools->range.frontier; number++) {
        if (is_in_use(pools, number)) {
            size_t size_class = pools->class_of[number];
            struct size_class_statistics *row = &statistics->classes[size_class];
            row->pools++;
            row->free_blocks += pools->headers[number].free_count;
            row->used_blocks +=
                pools->classes[size_class].capacity - pools->headers[number].free_count;
        }
    }
}

static size_t count_free_bits(const struct tuned_pool *pool, size_t capacity)
{
    size_t count = 0;
    for (size_t word = 0; word * 64 < capacity; word++) {
        count += (size_t)__builtin_popcountll(pool->free_bits[word]);
    }
    return count;
}

const char *pools_validate(const struct pools *pools)
{
    size_t in_use = 0;
    size_t unlisted = 0;
    for (size_t number = 0; number < pools->range.frontier; number++) {
        if (!is_in_use(pools, number)) {
            continue;
        }
        const struct tuned_pool *pool = &pools->headers[number];
        size_t capacity = pools->classes[pools->class_of[number]].capacity;
        if (count_free_bits(pool, capacity) != pool->free_count || pool->free_count >= capacity) {
            return "a pool's count does not match its bits";
        }
        in_use++;
        unlisted += pool->free_count > 0;
    }
    for (size_t index = 0; index < pools->class_count; index++) {
        uint32_t number = pools->classes[index].first;
        for (; number != RANGE_NO_POOL; number = pools->headers[number].next, unlisted--) {
            if (!is_in_use(pools, number) || pools->class_of[number] != index ||
                pools->headers[number].free_count == 0) {
                return "a class lists a pool that has no block for it";
            }
        }
    }
    return unlisted == 0 && in_use == pools->range.in_use ? NULL : "a pool is lost";
}
