/* Overwrites random stretches of a long list of ints with counting sequences, as in
 *
 *     for i in range(start, end): numbers[i] = (value + i) + 1
 *
 * so each step makes a temporary that dies at once, and a result that lives until its place is
 * picked again. A stretch's first value has a random number of bits, so some ints are small. */
#include "gc/objects.h"
#include "workloads/workload.h"

#include <math.h>

enum {
    DEFAULT_INTS = 20000000,
    STEADY_OVERWRITES = 16,
};

struct int_churn_config {
    int64_t live_ints;
    int64_t stretch;
    int64_t int_bits;
    bool has_temporary;
};

struct int_churn {
    struct object *numbers;
    uint64_t balance; /* the values put in the list, less those read back from it */
};

static bool warm_up(struct run *run)
{
    const struct int_churn_config *config = run->config;
    struct int_churn *churn = run->state;
    churn->numbers = list_new(run->heap);
    if (!churn->numbers || !list_reserve(run->heap, churn->numbers, config->live_ints)) {
        return run_out_of_memory(run);
    }
    for (int64_t value = 0; value < config->live_ints; value++) {
        struct object *number = int_new(run->heap, value);
        if (!number || !list_append(run->heap, churn->numbers, number)) {
            return run_out_of_memory(run);
        }
        object_release(run->heap, number);
        churn->balance += value;
    }
    return true;
}

static bool overwrite(struct heap *heap, struct int_churn *churn, struct object **places,
                      int64_t count, int64_t first)
{
    uint64_t balance = churn->balance;
    for (int64_t index = 0; index < count; index++) {
        struct object *temporary = int_new(heap, first + index);
        struct object *result = temporary ? int_new(heap, int_value(temporary) + 1) : NULL;
        if (!result) {
            return false;
        }
        object_release(heap, temporary);
        balance += first + index + 1 - int_value(places[index]);
        object_assign(heap, &places[index], result);
    }
    churn->balance = balance;
    return true;
}

/* As in `numbers[i] = value + i`. */
static bool overwrite_directly(struct heap *heap, struct int_churn *churn, struct object **places,
                               int64_t count, int64_t first)
{
    uint64_t balance = churn->balance;
    for (int64_t index = 0; index < count; index++) {
        struct object *result = int_new(heap, first + index + 1);
        if (!result) {
            return false;
        }
        balance += first + index + 1 - int_value(places[index]);
        object_assign(heap, &places[index], result);
    }
    churn->balance = balance;
    return true;
}

static bool work(struct run *run)
{
    const struct int_churn_config *config = run->config;
    struct int_churn *churn = run->state;
    struct object **places = AS(list, churn->numbers)->items;
    int64_t steps = (run_scaled(run, DEFAULT_INTS) + 1) / 2;
    for (int64_t left = steps; left > 0;) {
        int64_t start = random_below(&run->random, config->live_ints);
        int64_t count = 1 + random_below(&run->random, config->stretch);
        count = count < config->live_ints - start ? count : config->live_ints - start;
        count = count < left ? count : left;
        uint64_t bits = 1 + random_below(&run->random, config->int_bits);
        int64_t first = random_below(&run->random, UINT64_C(1) << bits);
        if (config->has_temporary
                ? !overwrite(run->heap, churn, places + start, count, first)
                : !overwrite_directly(run->heap, churn, places + start, count, first)) {
            return run_out_of_memory(run);
        }
        left -= count;
    }
    run->items += (config->has_temporary ? 2 : 1) * steps;
    return true;
}

static bool finish(struct run *run)
{
    struct int_churn *churn = run->state;
    for (size_t index = 0; index < list_length(churn->numbers); index++) {
        churn->balance -= int_value(list_get(churn->numbers, index));
    }
    object_release(run->heap, churn->numbers);
    return churn->balance == 0 || FAULT(&run->fault, "an int changed its value while it was live");
}

/* Each replacement scatters the neighbours of the list a little further over the heap, so the cost
 * goes on rising until every int has been replaced many times. */
static double steady_scale(const void *untyped)
{
    const struct int_churn_config *config = untyped;
    return fmax(0.25, 2.0 * STEADY_OVERWRITES * (double)config->live_ints / DEFAULT_INTS);
}

#define FIELD(name) offsetof(struct int_churn_config, name)

static const struct setting settings[] = {
    {"live-ints", SETTING_INTEGER, FIELD(live_ints), "ints", "250000", 1, 1e9,
     .help = "the length of the list"},
    {"stretch", SETTING_INTEGER, FIELD(stretch), "ints", "256", 1, 1e9,
     .help = "the most neighbours that are overwritten in a row; 1 scatters the frees"},
    {"int-bits", SETTING_INTEGER, FIELD(int_bits), "bits", "30", 1, 62,
     .help = "values have from 1 to this many bits, each as likely"},
    {"temporary", SETTING_SWITCH, FIELD(has_temporary), .initial = "on",
     .help = "each step also makes an int that dies at once"},
    {0},
};

const struct workload int_churn_workload = {
    .name = "int-churn",
    .help = "overwrites a long list with new ints; shows the allocator on one size class, and "
            "what the small-int cache saves",
    .item = "int",
    .reach = REACHES_OBJECTS,
    .settings = settings,
    .state_size = sizeof(struct int_churn),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "int_churn",
};
