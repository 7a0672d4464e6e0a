/* `for n in itertools.count(): recent[n % 1024] = sys.intern(f"name_{n:016x}")` */
#include "gc/objects.h"
#include "workloads/workload.h"

enum {
    DEFAULT_STRINGS = 2000000,
    RECENT = 1024,
};

static struct object *name_new(struct heap *heap, uint64_t number)
{
    char text[] = "name_0000000000000000";
    for (char *digit = text + sizeof text - 2; number > 0; number >>= 4) {
        *digit-- = "0123456789abcdef"[number & 15];
    }
    return string_new_interned(heap, text, sizeof text - 1);
}

static bool work(struct run *run)
{
    struct object **recent = run->state;
    uint64_t first = run->items + 1;
    run->items += run_scaled(run, DEFAULT_STRINGS);
    for (uint64_t number = first; number <= run->items; number++) {
        struct object **name = &recent[number % RECENT];
        object_assign(run->heap, name, name_new(run->heap, number));
        if (!*name) {
            return run_out_of_memory(run);
        }
    }
    return true;
}

static bool finish(struct run *run)
{
    struct object **recent = run->state;
    struct object *again = name_new(run->heap, run->items);
    if (!again) {
        return run_out_of_memory(run);
    }
    bool is_shared = again == recent[run->items % RECENT];
    object_release(run->heap, again);
    for (int index = 0; index < RECENT; index++) {
        object_assign(run->heap, &recent[index], NULL);
    }
    return is_shared || FAULT(&run->fault, "equal interned strings are not one object");
}

/* Only the most recent strings are live, so there is no heap to age. */
static double steady_scale(const void *config)
{
    (void)config;
    return 1;
}

const struct workload intern_churn_workload = {
    .name = "intern-churn",
    .help =
        "interns millions of unique strings and soon drops each; shows unbounded growth in 3.12 "
        "alone, where they are immortal",
    .item = "string",
    .reach = REACHES_OBJECTS,
    .state_size = RECENT * sizeof(struct object *),
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
    .twin = "intern_churn",
};
