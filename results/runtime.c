#include "results/runtime.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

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

/* For the caller to free. */
static char *spell_counterpart(const struct cell_results *cell)
{
    json_t *left_out = json_pack("{s:n}", STARTUP_HEAP);
    char *key = cell_spell_key(cell, cell->allocator, left_out);
    json_decref(left_out);
    return key;
}

const struct cell_results **cells_counterparts(const struct cell_list *list,
                                               const struct cell_list *other)
{
    json_t *places = json_object();
    for (size_t place = other->count; place-- > 0;) {
        char *key = spell_counterpart(&other->cells[place]);
        json_object_set_new_nocheck(places, key, json_integer((json_int_t)place));
        free(key);
    }
    const struct cell_results **counterparts = memory_array(list->count, sizeof(void *));
    for (size_t index = 0; index < list->count; index++) {
        char *key = spell_counterpart(&list->cells[index]);
        const json_t *place = json_object_get(places, key);
        counterparts[index] = place ? &other->cells[json_integer_value(place)] : NULL;
        free(key);
    }
    json_decref(places);
    return counterparts;
}

char *cell_variant_in_runtime(const struct cell_results *cell)
{
    char *variant = text_copy(cell_variant(cell));
    variant_drop(variant, "python", cell->python);
    variant_drop(variant, "model", cell->shares_model ? cell->model : "");
    variant_drop(variant, STARTUP_HEAP,
                 cell->shares_startup_heap ? cell_setting(cell, STARTUP_HEAP) : "");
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
