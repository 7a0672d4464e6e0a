#include "harness/injected/heap/garbage.h"

#include "allocators/clock.h"
#include "harness/injected/heap/backlog.h"
#include "harness/injected/heap/events.h"
#include "harness/injected/heap/large.h"
#include "harness/injected/heap/lifetimes.h"

#include <math.h>
#include <string.h>

/* Two steps share a group if they differ by at most their age divided by this number. */
#define GROUP_PRECISION 64
/* The fractional parts of this number's multiples spread evenly between 0 and 1. */
#define GOLDEN_FRACTION 0.6180339887498949

enum {
    RADIX_BITS = 8,
    RADIX = 1 << RADIX_BITS,
};

struct dead {
    struct python_object *object;
    uint32_t birth;
    uint32_t reached[2];  /* the earliest and the latest birth of the garbage that reaches it */
    uint16_t holder_type; /* a hash of the type of that earliest garbage */
    bool is_counted;
};

enum {
    EARLIEST,
    LATEST,
};

struct search {
    struct dead *dead;
    uint32_t *stack;
    size_t depth;
    int side;
    uint32_t birth;
    uint16_t type;
};

typedef int visitor(struct python_object *object, void *context);

/* A stable radix sort. Each element has its key in the upper 32 bits, and an index in the lower 32.
 * The array has room for `count` further elements. */
static void sort_keys(uint64_t *keys, size_t count)
{
    uint64_t differing = 0;
    for (size_t index = 0; index < count; index++) {
        differing |= keys[index] ^ keys[0];
    }
    for (int shift = 32; shift < 64; shift += RADIX_BITS) {
        if ((differing >> shift) % RADIX == 0) {
            continue;
        }
        uint32_t starts[RADIX + 1] = {0};
        for (size_t index = 0; index < count; index++) {
            starts[(keys[index] >> shift) % RADIX + 1]++;
        }
        for (size_t digit = 0; digit < RADIX; digit++) {
            starts[digit + 1] += starts[digit];
        }
        for (size_t index = 0; index < count; index++) {
            keys[count + starts[(keys[index] >> shift) % RADIX]++] = keys[index];
        }
        memcpy(keys, keys + count, count * sizeof *keys);
    }
}

static void reach(struct search *search, uint32_t place)
{
    if (!search->dead[place].reached[search->side]) {
        search->dead[place].reached[search->side] = search->birth;
        search->stack[search->depth++] = place;
        if (search->side == EARLIEST) {
            search->dead[place].holder_type = search->type;
        }
    }
}

static int visit(struct python_object *object, void *context)
{
    const void *block = is_container(object) ? block_of(object) : NULL;
    const uint32_t *stamp = block ? stamp_within(shadow_find(block), block) : NULL;
    if (stamp && (*stamp & STAMP_SPARE) == STAMP_GARBAGE) {
        reach(context, *stamp >> STAMP_FLAG_BITS);
    }
    return 0;
}

static void spread(struct search *search, uint32_t place)
{
    search->birth = search->dead[place].birth;
    uintptr_t type = ((const uintptr_t *)search->dead[place].object)[1];
    search->type = (uint16_t)((type * UINT64_C(0x9e3779b97f4a7c15) >> 32) % LIFETIME_KINDS);
    reach(search, place);
    while (search->depth > 0) {
        struct python_object *object = search->dead[search->stack[--search->depth]].object;
        int (*traverse)(struct python_object *, visitor *, void *) =
            type_word(object, TYPE_TRAVERSE);
        traverse(object, visit, search);
    }
}

/* Sorts the keys for freeing: an object comes no earlier than the garbage that reaches it. */
static void order(struct dead *dead, uint64_t *keys, size_t count)
{
    for (size_t place = 0; place < count; place++) {
        keys[place] = (uint64_t)dead[place].birth << 32 | place;
    }
    sort_keys(keys, count);
    struct search search = {dead, (uint32_t *)(keys + count), .side = EARLIEST};
    for (size_t index = 0; index < count; index++) {
        spread(&search, (uint32_t)keys[index]);
    }
    search.side = LATEST;
    for (size_t index = count; index-- > 0;) {
        spread(&search, (uint32_t)keys[index]);
    }
    for (size_t place = 0; place < count; place++) {
        keys[place] = (uint64_t)dead[place].reached[LATEST] << 32 | place;
    }
    sort_keys(keys, count);
    for (size_t index = 0; index < count; index++) {
        uint32_t place = (uint32_t)keys[index];
        keys[index] = (uint64_t)~dead[place].reached[EARLIEST] << 32 | place;
    }
    sort_keys(keys, count);
}

/* An object's lifetime counts from the birth of the youngest garbage that reaches it. The object
 * was alive at that birth, and also when a collection last examined the oldest such garbage. */
static struct lifetime_bounds bounds_of(const struct dead *dead)
{
    uint32_t last_step = recorder.step - 1;
    uint32_t alive = backlog_last_examined(dead->reached[EARLIEST]);
    uint32_t start = dead->reached[LATEST];
    alive = alive < last_step ? alive : last_step;
    return (struct lifetime_bounds){dead->holder_type, alive > start ? alive - start : 0,
                                    last_step > start ? last_step - start : 0};
}

static void learn_lifetimes(const struct dead *dead, size_t count)
{
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && dead[end].holder_type == dead[first].holder_type &&
               memcmp(dead[end].reached, dead[first].reached, sizeof dead->reached) == 0) {
            end++;
        }
        lifetimes_observe(bounds_of(&dead[first]), (uint32_t)(end - first));
    }
    lifetimes_fit();
}

/* The deaths of many small groups follow the distribution. A group that is all of the garbage
 * gets its median. */
static uint32_t estimate_death(const struct dead *leader, double share_of_garbage)
{
    static double draw;
    draw = fmod(draw + GOLDEN_FRACTION, 1);
    return leader->reached[LATEST] +
           lifetimes_quantile(bounds_of(leader), 0.5 + (draw - 0.5) * (1 - share_of_garbage));
}

static bool is_near(uint32_t step, uint32_t other, uint32_t age)
{
    return (uint64_t)(step > other ? step - other : other - step) * GROUP_PRECISION <= age;
}

/* Frees the group that starts at `first`, and gives the index at which the next group starts. */
static size_t free_group(const struct dead *dead, const uint64_t *keys, size_t first, size_t count)
{
    const struct dead *leader = &dead[(uint32_t)keys[first]];
    struct garbage_group *group = &recorder.group;
    *group = (struct garbage_group){.holder = leader->reached[EARLIEST]};
    uint32_t age =
        leader->reached[LATEST] - group->holder + lifetimes_quantile(bounds_of(leader), 0.5);
    struct byte_counts before = events_bytes();
    large_bytes.untouched = recorder.spare_bytes = 0;
    size_t end = first;
    for (; end < count; end++) {
        const struct dead *each = &dead[(uint32_t)keys[end]];
        if (!is_near(each->reached[EARLIEST], group->holder, age) ||
            !is_near(each->reached[LATEST], leader->reached[LATEST], age)) {
            break;
        }
        group->objects += each->is_counted;
        group->births += each->is_counted ? each->birth : 0;
        int (*clear)(struct python_object *) = type_word(each->object, TYPE_CLEAR);
        if (clear) {
            clear(each->object);
        }
        python.release(each->object);
    }
    python.clear_error();
    group->death = estimate_death(leader, (double)(end - first) / (double)count);
    struct byte_counts after = events_bytes();
    group->bytes = (struct byte_counts){before.small - after.small + recorder.spare_bytes,
                                        before.large - after.large - large_bytes.untouched};
    return end;
}

int64_t garbage_take(struct python_object *list, ssize_t start, ssize_t end,
                     struct byte_counts *freed)
{
    static struct own_array memory;
    size_t count = (size_t)(end - start);
    struct dead *dead = own_array_reserve(&memory, count * (sizeof *dead + 2 * sizeof(uint64_t)));
    for (size_t place = 0; dead && place < count; place++) {
        struct python_object *object = python.list_get(list, start + (ssize_t)place);
        uint32_t *stamp = stamp_at(block_of(object));
        uint32_t birth = *stamp > STAMP_SPARE ? *stamp >> STAMP_FLAG_BITS : recorder.step - 1;
        dead[place] = (struct dead){object, birth, .is_counted = stamp_is_counted(*stamp)};
        *stamp = (uint32_t)place << STAMP_FLAG_BITS | STAMP_GARBAGE;
        python.retain(object);
    }
    python.list_set_slice(list, start, end, NULL);
    if (!dead) {
        return 0;
    }
    uint64_t *keys = (uint64_t *)(dead + count);
    order(dead, keys, count);
    learn_lifetimes(dead, count);
    /* An object may survive being cleared, so no stamp may keep an index into this array. */
    for (size_t place = 0; place < count; place++) {
        *stamp_at(block_of(dead[place].object)) = (FIRST_STEP - 1) << STAMP_FLAG_BITS;
    }

    large_bytes.checks_residence = true;
    int64_t start_ns = clock_now_ns();
    for (size_t next = 0; next < count;) {
        next = free_group(dead, keys, next, count);
        freed->small += recorder.group.bytes.small;
        freed->large += recorder.group.bytes.large;
        backlog_add_garbage(&recorder.group);
    }
    large_bytes.checks_residence = false;
    return clock_now_ns() - start_ns;
}
