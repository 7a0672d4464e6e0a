/* CPython's collector, from 2.7 to 3.15, but for 3.14.0 to 3.14.4 and free-threaded builds. */
#include "gc/collectors/generations.h"

#include <string.h>

struct generational_config {
    int64_t thresholds[GENERATION_COUNT];
    bool quarter_rule;
};

static const struct setting settings[] = {
    THRESHOLD_SETTINGS(struct generational_config),
    {"quarter-rule", SETTING_SWITCH, offsetof(struct generational_config, quarter_rule), NULL, "on",
     .help = "a full collection waits until the oldest generation has grown by a quarter"},
    {0},
};

static void start(struct heap *heap, const void *config)
{
    const struct generational_config *chosen = config;
    memcpy(heap->thresholds, chosen->thresholds, sizeof heap->thresholds);
    memcpy(&heap->policy, chosen, sizeof *chosen);
}

static void collect_due(struct heap *heap)
{
    const struct generational_config *config = (const void *)&heap->policy;
    int generation = generations_due(heap, !config->quarter_rule || oldest_has_grown(heap));
    if (generation != NONE_DUE) {
        generations_pause_and_collect(heap, generation);
    }
}

const struct collector generational_collector = {
    .name = "generational",
    .help = "CPython's: three generations, with thresholds and the quarter rule",
    .settings = settings,
    .start = start,
    .collect_due = collect_due,
};
