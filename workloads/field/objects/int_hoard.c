/* `numbers = list(range(n)); del numbers` */
#include "workloads/field/objects/timed_release.h"

enum {
    DEFAULT_INTS = 20000000
};

static bool work(struct run *run)
{
    struct heap *heap = run->heap;
    int64_t count = run_scaled(run, DEFAULT_INTS);
    struct object *numbers = list_new(heap);
    if (!numbers || !list_reserve(heap, numbers, count)) {
        return run_out_of_memory(run);
    }
    for (int64_t value = 0; value < count; value++) {
        struct object *number = int_new(heap, value);
        if (!number || !list_append(heap, numbers, number)) {
            return run_out_of_memory(run);
        }
        object_release(heap, number);
    }
    run->clock.pause(run->clock.context);
    bool is_intact = true;
    for (int64_t value = 0; value < count; value++) {
        is_intact &= int_value(list_get(numbers, value)) == value;
    }
    run->clock.resume(run->clock.context);
    run_timed_release(run, numbers);
    run->items = count;
    return is_intact || FAULT(&run->fault, "a live int was overwritten");
}

const struct workload int_hoard_workload = {
    .name = "int-hoard",
    .help = "builds a list of 20 million distinct ints and drops it; shows that 2.7 keeps their "
            "memory and 3.x gives it back",
    .item = "int",
    .reach = REACHES_OBJECTS,
    .work = work,
    .twin = "int_hoard",
};
