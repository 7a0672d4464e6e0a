#include "plots/view.h"

#include "results/results.h"

#include <string.h>

static struct group_list finalists_of(const json_t *results, struct palette *palette)
{
    json_t *confirmation = json_pack("{s:[]}", "benchmarks");
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        if (strcmp(member_text(entry, "tune_phase"), "confirm") == 0) {
            json_array_append(results_entries(confirmation), entry);
        }
    }
    bool held = json_array_size(results_entries(confirmation)) > 0;
    struct group_list list = groups_build(held ? confirmation : results, GROUP_BY_WORK, palette);
    json_decref(confirmation);
    return list;
}

struct view view_create(const json_t *results, const char *label, struct palette *palette)
{
    struct view view = {
        .results = results,
        .label = label,
        .tune = json_object_get(results_details(results), "tune"),
        .groups = groups_build(results, GROUP_BY_WORK, palette),
    };
    view.workloads = groups_build(results, GROUP_BY_WORKLOAD, palette);
    view.finalists = finalists_of(results, palette);
    return view;
}

void view_free(struct view *view)
{
    groups_free(&view->groups);
    groups_free(&view->workloads);
    groups_free(&view->finalists);
}
