/* Times a full collection of `generational` beside a real interpreter's, on the same graphs, live
 * and dead. Every figure comes from a fresh process, and the two sides take turns. */
#include "allocators/clock.h"
#include "allocators/pymalloc/pymalloc.h"
#include "benchmarks/ratios.h"
#include "gc/objects.h"
#include "harness/system/process.h"
#include "harness/worker/inside/level.h"
#include "results/memory.h"
#include "results/statistics/summary.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define TIMEOUT_NS INT64_C(300000000000)

enum {
    CONTAINERS = 1000000,
    MAX_ROUNDS = 1000,
};

static _Noreturn void fail(const char *message)
{
    fprintf(stderr, "full_collection: %s\n", message);
    exit(1);
}

static struct object *made(struct object *object)
{
    if (!object) {
        fail("out of memory");
    }
    return object;
}

static void append(struct heap *heap, struct object *list, struct object *item)
{
    made(list_append(heap, list, item) ? list : NULL);
}

/* Cycles of two lists. */
static void build_pairs(struct heap *heap, struct object *holder)
{
    for (int pair = 0; pair < CONTAINERS / 2; pair++) {
        struct object *first = made(list_new(heap));
        struct object *second = made(list_new(heap));
        append(heap, first, second);
        append(heap, second, first);
        append(heap, holder, first);
        object_release(heap, first);
        object_release(heap, second);
    }
}

/* Cycles of an instance, a dict, a tuple that also holds an int, and a list. */
static void build_mixed(struct heap *heap, struct object *holder)
{
    for (int number = 0; number < CONTAINERS / 4; number++) {
        struct object *value = made(int_new(heap, number));
        struct object *record = made(instance_new(heap, CLASS_PLAIN));
        struct object *items = made(list_new(heap));
        struct object *table = made(dict_new(heap));
        struct object *tuple = made(tuple_new(heap, (struct object *[]){items, value}, 2));
        made(dict_append(heap, table, tuple) ? table : NULL);
        instance_set(heap, record, table);
        append(heap, items, record);
        append(heap, holder, record);
        struct object *held[] = {value, record, items, table, tuple};
        for (size_t index = 0; index < COUNT_OF(held); index++) {
            object_release(heap, held[index]);
        }
    }
}

/* Lists that each hold themselves and another far away, so that caches do not help. */
static void build_scattered(struct heap *heap, struct object *holder)
{
    for (int index = 0; index < CONTAINERS; index++) {
        struct object *node = made(list_new(heap));
        append(heap, holder, node);
        object_release(heap, node);
    }
    for (uint64_t index = 0; index < CONTAINERS; index++) {
        size_t other = (unsigned __int128)(index * index) * 2654435761 % 4294967291 % CONTAINERS;
        append(heap, list_get(holder, index), list_get(holder, index));
        append(heap, list_get(holder, index), list_get(holder, other));
    }
}

static const struct graph_kind {
    const char *name;
    void (*build)(struct heap *heap, struct object *holder);
} graphs[] = {{"pairs", build_pairs}, {"mixed", build_mixed}, {"scattered", build_scattered}};

static struct heap *heap_for(const struct model *model)
{
    struct heap_options options = {.model = model, .collector = collector_find("generational")};
    struct config config = {0};
    struct fault fault;
    if (!settings_bind(pymalloc_backend.settings, model->defaults, NULL, &config, &fault) ||
        !pymalloc_backend.open(&config, &options.allocator, &fault)) {
        fail(fault.message);
    }
    allocator_level(&options.allocator);
    struct heap *heap = heap_create(&options, &fault);
    if (!heap) {
        fail(fault.message);
    }
    return heap;
}

/* Prints what full_collection.py prints. */
static void time_model(const struct model *model, const struct graph_kind *graph)
{
    struct heap *heap = heap_for(model);
    heap_enable(heap, false);
    struct object *holder = made(list_new(heap));
    graph->build(heap, holder);
    heap_collect(heap, OLDEST_GENERATION);
    int64_t start_ns = clock_now_ns();
    heap_collect(heap, OLDEST_GENERATION);
    int64_t live_ns = clock_now_ns() - start_ns;
    list_clear(heap, holder);
    start_ns = clock_now_ns();
    uint64_t found = heap_collect(heap, OLDEST_GENERATION);
    printf("%d %d %" PRId64 " %" PRId64 " %" PRIu64 "\n", model->major, model->minor, live_ns,
           clock_now_ns() - start_ns, found);
}

/* Nanoseconds an object, in each round. */
struct side {
    double live[MAX_ROUNDS];
    double dead[MAX_ROUNDS];
};

/* Gives the model that is nearest to the process's version. */
static const struct model *run_side(const char *const *arguments, struct side *side, long round)
{
    struct error error;
    char *output = process_output(arguments, NULL, TIMEOUT_NS, &error);
    if (!output) {
        fail(error.message);
    }
    char *rest = output;
    int major = (int)strtol(rest, &rest, 10);
    int minor = (int)strtol(rest, &rest, 10);
    side->live[round] = strtod(rest, &rest) / CONTAINERS;
    side->dead[round] = strtod(rest, &rest) / CONTAINERS;
    if (strtol(rest, NULL, 10) != CONTAINERS) {
        fail("a collection did not find exactly the objects of the graph");
    }
    free(output);
    return model_nearest(major, minor);
}

static void add_row(struct table *table, const char *graph, const char *state, const double *ours,
                    const double *real, long rounds)
{
    table_cell(table, "%s, %s", graph, state);
    table_cell(table, "%.0f", sample_median(ours, rounds));
    table_cell(table, "%.0f", sample_median(real, rounds));
    ratios_add(table, ratio_paired(ours, real, rounds, CONFIDENCE));
}

static void compare(const char *self, const char *python, const char *script, long rounds)
{
    static const char *const headings[] = {"full collection", "generational, ns an object",
                                           "python3, ns an object", "time, generational / python3"};
    static struct side ours;
    static struct side real;
    char containers[16];
    snprintf(containers, sizeof containers, "%d", CONTAINERS);
    struct table *table = ratios_table(headings, COUNT_OF(headings));
    for (const struct graph_kind *graph = graphs; graph < graphs + COUNT_OF(graphs); graph++) {
        for (long round = 0; round < rounds; round++) {
            const char *theirs[] = {python, "-I", script, graph->name, containers, NULL};
            const struct model *model = run_side(theirs, &real, round);
            run_side((const char *[]){self, model->name, graph->name, NULL}, &ours, round);
        }
        add_row(table, graph->name, "live", ours.live, real.live, rounds);
        add_row(table, graph->name, "dead", ours.dead, real.dead, rounds);
    }
    ratios_print(table);
}

int main(int count, char **arguments)
{
    long rounds = count == 4 ? strtol(arguments[3], NULL, 10) : 0;
    if (rounds >= 1 && rounds <= MAX_ROUNDS) {
        compare(arguments[0], arguments[1], arguments[2], rounds);
        return 0;
    }
    for (size_t index = 0; count == 3 && index < COUNT_OF(graphs); index++) {
        if (model_find(arguments[1]) && strcmp(arguments[2], graphs[index].name) == 0) {
            time_model(model_find(arguments[1]), &graphs[index]);
            return 0;
        }
    }
    fputs("usage: full_collection PYTHON SCRIPT ROUNDS (1 to 1000), or MODEL GRAPH\n", stderr);
    return 2;
}
