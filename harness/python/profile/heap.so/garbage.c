#include "harness/python/profile/heap.so/garbage.h"

#include "allocators/clock.h"
#include "harness/python/profile/heap.so/backlog.h"
#include "harness/python/profile/heap.so/events.h"
#include "harness/python/profile/heap.so/large.h"

#include <string.h>

/* Steps share a group if they differ by less than one in so many of their age. */
#define GROUP_PRECISION 64

enum {
    RADIX_BITS = 8,
    RADIX = 1 << RADIX_BITS,
    TYPE_HASHES = 1024,
    RECENT_OBJECTS = 50000,
};

struct dead {
    struct python_object *object;
    uint32_t birth;
    uint32_t reached[2];  /* the earliest and the latest birth of the garbage that reaches it */
    uint16_t holder_type; /* a hash of the type of the earliest */
    bool is_counted;
};

/* Of recent garbage, by the type of its holder: how much a collection had seen alive and complete.
 */
static struct lingering {
    float objects;
    float seen_alive;
} lingering[TYPE_HASHES];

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

/* Least significant digit first, so equal keys keep their order. `keys` has the key in its upper
 * half and a place in its lower, and is followed by as much spare room. */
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
    search->type = (uint16_t)((type * UINT64_C(0x9e3779b97f4a7c15) >> 32) % TYPE_HASHES);
    reach(search, place);
    while (search->depth > 0) {
        struct python_object *object = search->dead[search->stack[--search->depth]].object;
        int (*traverse)(struct python_object *, visitor *, void *) =
            type_word(object, TYPE_TRAVERSE);
        traverse(object, visit, search);
    }
}

/* Leaves the keys in an order for freeing: what reaches an object comes no later than it. */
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

/* The step before which a collection last examined all that holds it. */
static uint32_t last_seen_alive(const struct dead *dead, const uint32_t *examined)
{
    uint32_t holder = dead->reached[EARLIEST];
    return examined[holder >= examined[0] ? 0 : holder >= examined[1] ? 1 : 2];
}

static void learn_lingering(const struct dead *dead, const uint32_t *examined)
{
    struct lingering *own = &lingering[dead->holder_type];
    float kept = own->objects > RECENT_OBJECTS ? 0.5F : 1;
    own->objects = kept * own->objects + 1;
    own->seen_alive = kept * own->seen_alive + (float)(dead->reached[LATEST] < examined[0]);
}

/* It was alive when the latest of what reaches it was born, and when it was last examined. If a
 * share of such structures is seen alive once complete, they live on for about that share of the
 * time between two collections. */
static uint32_t estimate_death(const struct dead *dead, const uint32_t *examined)
{
    const struct lingering *own = &lingering[dead->holder_type];
    uint32_t alive = last_seen_alive(dead, examined);
    uint32_t earliest = dead->reached[LATEST] > alive ? dead->reached[LATEST] : alive;
    uint32_t last_step = recorder.step - 1;
    if (earliest >= last_step) {
        return last_step;
    }
    float share = own->seen_alive / own->objects;
    uint32_t half = (last_step - earliest + 1) / 2;
    uint32_t delay = (uint32_t)(share * (float)(recorder.step - examined[0]));
    bool is_old = dead->reached[LATEST] + delay < alive;
    return earliest + (is_old || delay > half ? half : delay);
}

static bool is_near(uint32_t step, uint32_t other, uint32_t age)
{
    return (uint64_t)(step > other ? step - other : other - step) * GROUP_PRECISION <= age;
}

/* Frees the group that starts at `first`, and gives where the next does. */
static size_t free_group(const struct dead *dead, const uint64_t *keys, size_t first, size_t count,
                         const uint32_t *examined)
{
    const struct dead *leader = &dead[(uint32_t)keys[first]];
    struct garbage_group *group = &recorder.group;
    *group = (struct garbage_group){leader->reached[EARLIEST],
                                    .death = estimate_death(leader, examined)};
    uint32_t age = group->death > group->holder ? group->death - group->holder : 0;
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
    struct byte_counts after = events_bytes();
    group->bytes = (struct byte_counts){before.small - after.small + recorder.spare_bytes,
                                        before.large - after.large - large_bytes.untouched};
    return end;
}

int64_t garbage_take(struct python_object *list, ssize_t start, ssize_t end,
                     const uint32_t *examined, struct byte_counts *freed)
{
    static struct own_array memory;
    size_t count = (size_t)(end - start);
    struct dead *dead = own_array_reserve(&memory, count * (sizeof *dead + 2 * sizeof(uint64_t)));
    for (size_t place = 0; dead && place < count; place++) {
        struct python_object *object = python.list_get(list, start + (ssize_t)place);
        uint32_t *stamp = stamp_at(block_of(object));
        uint32_t birth = *stamp > STAMP_SPARE ? *stamp >> STAMP_FLAG_BITS : recorder.step - 1;
        dead[place] = (struct dead){object, birth, .is_counted = stamp_is_counted(*stamp)};
        backlog_account_for(*stamp >> STAMP_FLAG_BITS);
        *stamp = (uint32_t)place << STAMP_FLAG_BITS | STAMP_GARBAGE;
        python.retain(object);
    }
    python.list_set_slice(list, start, end, NULL);
    if (!dead) {
        return 0;
    }
    uint64_t *keys = (uint64_t *)(dead + count);
    order(dead, keys, count);
    /* One that cannot be freed after all must not keep a place in this list. */
    for (size_t place = 0; place < count; place++) {
        learn_lingering(&dead[place], examined);
        *stamp_at(block_of(dead[place].object)) = (FIRST_STEP - 1) << STAMP_FLAG_BITS;
    }

    large_bytes.checks_residence = true;
    int64_t start_ns = clock_now_ns();
    for (size_t next = 0; next < count;) {
        next = free_group(dead, keys, next, count, examined);
        freed->small += recorder.group.bytes.small;
        freed->large += recorder.group.bytes.large;
        backlog_add_garbage(&recorder.group);
    }
    large_bytes.checks_residence = false;
    return clock_now_ns() - start_ns;
}
