/* CPython's collector, from 2.7 to 3.13. */
#include "gc/collectors/generations.h"

#include <string.h>

struct generational_config {
    int64_t thresholds[GENERATION_COUNT];
    bool quarter_rule;
};

#define FIELD(name) offsetof(struct generational_config, name)

static const struct setting settings[] = {
    {"threshold", SETTING_TRIPLE, FIELD(thresholds), NULL, "2000:10:10", 0, INT32_MAX,
     .help = "the three thresholds, as gc.set_threshold takes them"},
    {"threshold0", SETTING_INTEGER, FIELD(thresholds[0]), "objects", NULL, 0, INT32_MAX,
     .help = "new containers, less those freed, before a collection; 0: never collect"},
    {"threshold1", SETTING_INTEGER, FIELD(thresholds[1]), "collections", NULL, 0, INT32_MAX,
     .help = "collections of generation 0 before one of generation 1"},
    {"threshold2", SETTING_INTEGER, FIELD(thresholds[2]), "collections", NULL, 0, INT32_MAX,
     .help = "collections of generation 1 before a full one"},
    {"quarter-rule", SETTING_SWITCH, FIELD(quarter_rule), NULL, "on",
     .help = "a full collection waits until the oldest generation has grown by a quarter"},
    {0},
};

static void start(struct heap *heap, const void *config)
{
    const struct generational_config *chosen = config;
    memcpy(heap->thresholds, chosen->thresholds, sizeof heap->thresholds);
    memcpy(&heap->policy, chosen, sizeof *chosen);
}

static bool is_due(const struct heap *heap, int generation)
{
    const struct generational_config *config = (const void *)&heap->policy;
    if (generation == OLDEST_GENERATION && config->quarter_rule &&
        heap->long_lived_pending < heap->long_lived / 4) {
        return false;
    }
    return heap->counts[generation] > heap->thresholds[generation];
}

static void collect_due(struct heap *heap)
{
    for (int generation = OLDEST_GENERATION; generation >= 0; generation--) {
        if (is_due(heap, generation)) {
            generations_pause_and_collect(heap, generation);
            return;
        }
    }
}

const struct collector generational_collector = {
    .name = "generational",
    .help = "CPython's: three generations, with thresholds and the quarter rule",
    .settings = settings,
    .start = start,
    .collect_due = collect_due,
};
