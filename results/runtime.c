#include "results/runtime.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

#define STARTUP_HEAP "startup-objects"

bool cells_have_twins(const struct cell_list *list)
{
    bool has_twins = false;
    for (size_t index = 0; index < list->count && !has_twins; index++) {
        has_twins = *list->cells[index].python;
    }
    return has_twins;
}

char *entry_runtime(const json_t *entry)
{
    const char *python = member_text(entry, "python");
    return *python ? text_format("in CPython %s", python) : text_copy("on the model");
}

struct cell_list cells_of_runtime(const struct cell_list *list, const char *python)
{
    struct cell_list part = {memory_array(list->count, sizeof *part.cells), .count = 0};
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (strcmp(cell->python, python) == 0) {
            part.cells[part.count++] = *cell;
        }
    }
    cells_link(&part);
    return part;
}

static bool has_settings_of(const struct cell_results *cell, const struct cell_results *other)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach((json_t *)other->settings, name, value)
    {
        if (strcmp(name, STARTUP_HEAP) != 0 &&
            !json_equal(value, json_object_get(cell->settings, name))) {
            return false;
        }
    }
    return true;
}

const struct cell_results *cells_counterpart(const struct cell_list *other,
                                             const struct cell_results *cell)
{
    for (const struct cell_results *each = other->cells; each < other->cells + other->count;
         each++) {
        if (strcmp(each->workload, cell->workload) == 0 &&
            strcmp(each->allocator, cell->allocator) == 0 &&
            strcmp(each->collector, cell->collector) == 0 && has_settings_of(each, cell) &&
            has_settings_of(cell, each)) {
            return each;
        }
    }
    return NULL;
}

char *cell_variant_in_runtime(const struct cell_list *list, const struct cell_results *cell)
{
    const char *startup_heap = cell_setting(cell, STARTUP_HEAP);
    bool shares_model = true;
    bool shares_startup_heap = true;
    for (const struct cell_results *each = list->cells; each < list->cells + list->count; each++) {
        if (!*each->python && strcmp(each->workload, cell->workload) == 0) {
            shares_model &= strcmp(each->model, cell->model) == 0;
            shares_startup_heap &= strcmp(cell_setting(each, STARTUP_HEAP), startup_heap) == 0;
        }
    }
    char *variant = text_copy(cell_variant(cell));
    variant_drop(variant, "python", cell->python);
    variant_drop(variant, "model", shares_model ? cell->model : "");
    variant_drop(variant, STARTUP_HEAP, shares_startup_heap ? startup_heap : "");
    return variant;
}

double cell_heap_bytes(const struct cell_results *cell)
{
    return cell_median(cell, "peak_rss_bytes") - cell_median(cell, "baseline_rss_bytes");
}

bool cell_has_our_collector(const struct cell_results *cell)
{
    return *cell->collector && strcmp(cell->collector, "generational") != 0 &&
           strcmp(cell->collector, "off") != 0;
}
