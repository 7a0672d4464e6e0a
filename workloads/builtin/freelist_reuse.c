/* Builds bursts of records and drops them again. A record is [(x, ..., x), {0: x}] for a new float
 * x, so it draws on the float, tuple, list and dict free lists. A burst that fits them costs the
 * allocator only the items of its lists and the tables of its dicts. One record of each burst
 * replaces a random one of the long-lived. */
#include "gc/objects.h"
#include "workloads/workload.h"

#include <math.h>

enum {
    DEFAULT_RECORDS = 1500000,
    LONGEST_TUPLE = 64,
};

struct freelist_config {
    int64_t live_records;
    int64_t burst;
    int64_t tuple_length;
};

struct freelist_reuse {
    struct object *kept; /* a list of records */
    struct object **burst;
    uint64_t made;
    uint64_t balance; /* the numbers put in records, less those read back from them */
};

static struct object *record_new(struct run *run, size_t tuple_length)
{
    struct freelist_reuse *reuse = run->state;
    struct heap *heap = run->heap;
    struct object *number = float_new(heap, (double)(int64_t)++reuse->made);
    if (!number) {
        return NULL;
    }
    struct object *items[LONGEST_TUPLE];
    for (size_t index = 0; index < tuple_length; index++) {
        items[index] = number;
    }
    struct object *tuple = tuple_new(heap, items, tuple_length);
    struct object *dict = dict_new(heap);
    struct object *record = list_new(heap);
    if (!tuple || !dict || !record || !dict_append(heap, dict, number) ||
        !list_append(heap, record, tuple) || !list_append(heap, record, dict)) {
        return NULL;
    }
    object_release(heap, number);
    object_release(heap, tuple);
    object_release(heap, dict);
    heap_safe_point(heap);
    reuse->balance += 2 * reuse->made;
    return record;
}

static void read_back(struct freelist_reuse *reuse, const struct object *record)
{
    reuse->balance -= (int64_t)float_value(tuple_get(list_get(record, 0), 0));
    reuse->balance -= (int64_t)float_value(dict_get(list_get(record, 1), 0));
}

static size_t draw_tuple_length(struct run *run)
{
    const struct freelist_config *config = run->config;
    return 1 + random_below(&run->random, config->tuple_length);
}

static bool prepare(struct run *run)
{
    const struct freelist_config *config = run->config;
    struct freelist_reuse *reuse = run->state;
    reuse->burst = run_scratch(run, config->burst, sizeof *reuse->burst);
    return reuse->burst != NULL;
}

static bool warm_up(struct run *run)
{
    const struct freelist_config *config = run->config;
    struct freelist_reuse *reuse = run->state;
    reuse->kept = list_new(run->heap);
    if (!reuse->kept) {
        return run_out_of_memory(run);
    }
    for (int64_t index = 0; index < config->live_records; index++) {
        struct object *record = record_new(run, draw_tuple_length(run));
        if (!record || !list_append(run->heap, reuse->kept, record)) {
            return run_out_of_memory(run);
        }
        object_release(run->heap, record);
    }
    return true;
}

static bool run_burst(struct run *run, int64_t count)
{
    struct freelist_reuse *reuse = run->state;
    size_t tuple_length = draw_tuple_length(run);
    for (int64_t index = 0; index < count; index++) {
        reuse->burst[index] = record_new(run, tuple_length);
        if (!reuse->burst[index]) {
            return run_out_of_memory(run);
        }
    }
    size_t place = random_below(&run->random, list_length(reuse->kept));
    struct object *survivor = reuse->burst[0];
    reuse->burst[0] = object_retain(list_get(reuse->kept, place));
    list_set(run->heap, reuse->kept, place, survivor);
    object_release(run->heap, survivor);
    for (int64_t index = 0; index < count; index++) {
        read_back(reuse, reuse->burst[index]);
        object_release(run->heap, reuse->burst[index]);
    }
    return true;
}

static bool work(struct run *run)
{
    const struct freelist_config *config = run->config;
    int64_t records = run_scaled(run, DEFAULT_RECORDS);
    for (int64_t left = records; left > 0;) {
        int64_t count = 1 + random_below(&run->random, config->burst);
        count = count < left ? count : left;
        if (!run_burst(run, count)) {
            return false;
        }
        left -= count;
    }
    run->items += records;
    return true;
}

static bool finish(struct run *run)
{
    struct freelist_reuse *reuse = run->state;
    for (size_t index = 0; index < list_length(reuse->kept); index++) {
        read_back(reuse, list_get(reuse->kept, index));
    }
    object_release(run->heap, reuse->kept);
    return reuse->balance == 0 || FAULT(&run->fault, "a record changed while it was live");
}

/* The heap has aged once most long-lived records have been replaced, one in each burst. */
static double steady_scale(const void *untyped)
{
    const struct freelist_config *config = untyped;
    double mean_burst = (double)(config->burst + 1) / 2;
    return fmax(0.25, (double)config->live_records * mean_burst / DEFAULT_RECORDS);
}

#define FIELD(name) offsetof(struct freelist_config, name)

static const struct setting settings[] = {
    {"live-records", SETTING_INTEGER, FIELD(live_records), "records", "20000", 1, 1e8,
     .help = "how many are long-lived"},
    {"burst", SETTING_INTEGER, FIELD(burst), "records", "160", 1, 1e8,
     .help = "the most that are built before they are dropped"},
    {"tuple-length", SETTING_INTEGER, FIELD(tuple_length), "items", "8", 1, LONGEST_TUPLE,
     .help = "the tuples of a burst have from 1 to this many items"},
    {0},
};

const struct workload freelist_reuse_workload = {
    .name = "freelist-reuse",
    .help = "builds and drops bursts of floats, tuples, lists and dicts; shows what the free lists "
            "absorb, and what spills to the allocator",
    .item = "record",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct freelist_reuse),
    .prepare = prepare,
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "freelist_reuse",
};
