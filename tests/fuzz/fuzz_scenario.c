/* Decodes and parses a scenario, and runs a short one. Its length picks the model, the collector,
 * the settings and whether memory runs out. Whatever happens, the heap must stay sound and give
 * every block back. */
#include "gc/inspect/validate.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "tests/fuzz/fuzz.h"
#include "workloads/random.h"
#include "workloads/scenario/runner.h"

#include <string.h>

enum {
    MOST_STEPS = 1000
};

static const struct assignment *const variations[] = {
    NULL,
    (const struct assignment[]){{"threshold", "2:1:1"}, {"deallocation-depth", "3"}, {0}},
    (const struct assignment[]){{"free-lists", "off"}, {"character-cache", "off"}, {0}},
    (const struct assignment[]){{"refchain", "on"}, {"small-int-max", "-6"}, {0}},
    (const struct assignment[]){{"threshold", "1:0:0"}, {"untrack-dicts", "off"}, {0}},
};

struct scarcity {
    int64_t requests;
    int64_t period; /* of refusals; 0: none */
    int64_t blocks;
};

static void *scarce_realloc(void *context, void *block, size_t size)
{
    struct scarcity *scarcity = context;
    if (scarcity->period > 0 && ++scarcity->requests % scarcity->period == 0) {
        return NULL;
    }
    scarcity->blocks += block == NULL;
    return realloc(block, size);
}

static void *scarce_malloc(void *context, size_t size)
{
    return scarce_realloc(context, NULL, size);
}

static void scarce_free(void *context, void *block)
{
    ((struct scarcity *)context)->blocks -= block != NULL;
    free(block);
}

static bool check_graph(const char *path, const char *dot, struct fault *fault)
{
    (void)fault;
    REQUIRE(*path && strncmp(dot, "digraph", strlen("digraph")) == 0);
    return true;
}

static struct heap *create_heap(uint64_t seed, struct scarcity *scarcity)
{
    size_t model_count = 0;
    size_t collector_count = 0;
    while (models[model_count]) {
        model_count++;
    }
    while (collectors[collector_count]) {
        collector_count++;
    }
    struct random random = {seed};
    scarcity->period = seed % 4 == 0 ? 1 + (int64_t)random_below(&random, 200) : 0;
    struct heap_options options = {
        .allocator = {scarcity, scarce_malloc, .realloc = scarce_realloc, .free = scarce_free}};
    options.model = models[random_below(&random, model_count)];
    options.collector = collectors[seed % 3 == 0 ? random_below(&random, collector_count) : 0];
    options.settings = variations[random_below(&random, COUNT_OF(variations))];
    return heap_create(&options, &(struct fault){0});
}

static void run(const struct scenario *scenario, uint64_t seed)
{
    static FILE *nowhere;
    nowhere = nowhere ? nowhere : fopen("/dev/null", "we");
    const struct scenario_output output = {nowhere, .save_graph = check_graph};
    struct scarcity scarcity = {0};
    struct heap *heap = create_heap(seed, &scarcity);
    struct fault fault = {""};
    struct runner runner;
    REQUIRE(nowhere && heap && runner_open(&runner, scenario, heap, &output, &fault));
    REQUIRE(runner_run(&runner) || strncmp(fault.message, "fuzz.scn:", strlen("fuzz.scn:")) == 0);
    REQUIRE((double)runner.executed <= scenario_steps(scenario));
    struct root *roots = runner_roots(&runner);
    REQUIRE(roots && !heap_validate(heap, roots, scenario->name_count));
    free(roots);
    runner_close(&runner);
    heap_destroy(heap);
    REQUIRE(scarcity.blocks == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_decode(data, size, &(struct error){0});
    struct scenario scenario;
    struct fault fault = {""};
    if (text && scenario_parse(&scenario, "fuzz.scn", text, &fault)) {
        if (scenario_steps(&scenario) <= MOST_STEPS) {
            run(&scenario, size);
        }
        scenario_free(&scenario);
    } else {
        REQUIRE(!text || strncmp(fault.message, "fuzz.scn:", strlen("fuzz.scn:")) == 0);
    }
    free(text);
    return 0;
}
