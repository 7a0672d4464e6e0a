/* No generations: every collection examines the whole heap. It shows what generations buy. */
#include "gc/collectors/generations.h"

struct full_only_config {
    int64_t thresholds[GENERATION_COUNT];
    bool quarter_rule;
};

#define FIELD(name) offsetof(struct full_only_config, name)

static const struct setting settings[] = {
    {"threshold", SETTING_TRIPLE, FIELD(thresholds), NULL, "2000:10:10", 0, INT32_MAX,
     .help = "as gc.set_threshold takes them; only the first has an effect"},
    {"threshold0", SETTING_INTEGER, FIELD(thresholds[0]), "objects", NULL, 0, INT32_MAX,
     .help = "new containers, less those freed, before a collection; 0: never collect"},
    {"quarter-rule", SETTING_SWITCH, FIELD(quarter_rule), NULL, "on",
     .help = "a collection waits until the heap has grown by a quarter"},
    {0},
};

static struct full_only_config *config_of(struct heap *heap)
{
    return (struct full_only_config *)&heap->policy;
}

static void start(struct heap *heap, const void *config)
{
    *config_of(heap) = *(const struct full_only_config *)config;
    heap->thresholds[0] = config_of(heap)->thresholds[0];
}

static void collect_due(struct heap *heap)
{
    if (heap->counts[0] <= heap->thresholds[0]) {
        return;
    }
    heap->long_lived_pending += heap->counts[0];
    heap->counts[0] = 0;
    if (!config_of(heap)->quarter_rule || oldest_has_grown(heap)) {
        generations_pause_and_collect(heap, OLDEST_GENERATION);
    }
}

const struct collector full_only_collector = {
    .name = "full-only",
    .help = "no generations: collects the whole heap each time that it has grown by a quarter",
    .settings = settings,
    .start = start,
    .collect_due = collect_due,
    .weighs_large_containers = true,
};
