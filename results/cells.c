#include "results/cells.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static struct cell_results cell_of_entry(const json_t *entry)
{
    return (struct cell_results){
        .name = member_text(entry, "name"),
        .workload = member_text(entry, "workload"),
        .allocator = member_text(entry, "allocator"),
        .collector = member_text(entry, "collector"),
        .model = member_text(entry, "model"),
        .python = member_text(entry, "python"),
        .settings = json_object_get(entry, "settings"),
        .first = entry,
    };
}

static void add_entry(struct cell_results *cell, const json_t *entry)
{
    if (json_is_true(json_object_get(entry, "skipped"))) {
        cell->is_skipped = cell->is_skipped || !cell->failure;
        cell->failure = cell->failure ? cell->failure : member_text(entry, "skip_message");
    } else if (!entry_failed(entry)) {
        cell->entries = memory_resize(cell->entries, cell->count + 1, sizeof *cell->entries);
        cell->entries[cell->count++] = entry;
    } else if (!cell->failure) {
        cell->failure = member_text(entry, "error_message");
    }
}

struct cell_list cells_group(const json_t *results)
{
    const json_t *entries = results_entries(results);
    json_t *places = json_object();
    struct cell_list list = {memory_array(json_array_size(entries), sizeof *list.cells), 0, places};
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        const char *name = member_text(entry, "name");
        if (strcmp(member_text(entry, "run_type"), "aggregate") == 0) {
            continue;
        }
        if (!json_object_get(places, name)) {
            json_object_set_new(places, name, json_integer((json_int_t)list.count));
            list.cells[list.count++] = cell_of_entry(entry);
        }
        add_entry(&list.cells[json_integer_value(json_object_get(places, name))], entry);
    }
    cells_link(&list);
    return list;
}

void cells_free(struct cell_list *list)
{
    for (size_t index = 0; index < list->count; index++) {
        free(list->cells[index].entries);
    }
    free(list->cells);
    json_decref(list->places);
    *list = (struct cell_list){0};
}

const struct cell_results *cells_find(const struct cell_list *list, const char *name)
{
    const json_t *place = json_object_get(list->places, name);
    return place ? &list->cells[json_integer_value(place)] : NULL;
}

double *cell_figures(const struct cell_results *cell, const char *field, size_t *count)
{
    double *figures = memory_array(cell->count, sizeof *figures);
    *count = 0;
    for (size_t index = 0; index < cell->count; index++) {
        double figure = entry_figure(cell->entries[index], field);
        if (!isnan(figure)) {
            figures[(*count)++] = figure;
        }
    }
    return figures;
}

size_t cell_count_in_turns(const struct cell_results *cell)
{
    size_t count = 0;
    for (size_t index = 0; index < cell->count; index++) {
        count += entry_took_turns(cell->entries[index]);
    }
    return count;
}

double cell_median(const struct cell_results *cell, const char *field)
{
    size_t count = 0;
    double *figures = cell_figures(cell, field, &count);
    double median = sample_median(figures, count);
    free(figures);
    return median;
}

static bool is_same_round(const json_t *left, const json_t *right)
{
    return entry_figure(left, "repetition_index") == entry_figure(right, "repetition_index") &&
           entry_took_turns(left) == entry_took_turns(right) &&
           json_equal(json_object_get(left, "study"), json_object_get(right, "study"));
}

size_t cells_pair_figures(const struct cell_results *cell, const struct cell_results *baseline,
                          const char *field, double *figures, double *baseline_figures)
{
    size_t pairs = 0;
    for (size_t index = 0; index < cell->count; index++) {
        for (size_t other = 0; other < baseline->count; other++) {
            if (is_same_round(cell->entries[index], baseline->entries[other])) {
                figures[pairs] = entry_figure(cell->entries[index], field);
                baseline_figures[pairs] = entry_figure(baseline->entries[other], field);
                pairs += !isnan(figures[pairs]) && !isnan(baseline_figures[pairs]);
                break;
            }
        }
    }
    return pairs;
}

struct ratio cell_ratio(const struct cell_results *cell, const struct cell_results *baseline,
                        const char *field, double confidence)
{
    size_t count = 0;
    size_t baseline_count = 0;
    double *figures = cell_figures(cell, field, &count);
    double *baseline_figures = cell_figures(baseline, field, &baseline_count);
    double *paired = memory_array(2 * cell->count, sizeof *paired);
    size_t pairs = cells_pair_figures(cell, baseline, field, paired, paired + cell->count);

    bool mostly_paired = 2 * pairs > (count < baseline_count ? count : baseline_count);
    struct ratio ratio =
        mostly_paired
            ? ratio_paired(paired, paired + cell->count, pairs, confidence)
            : ratio_unpaired(figures, count, baseline_figures, baseline_count, confidence);
    free(paired);
    free(baseline_figures);
    free(figures);
    return ratio;
}

bool cell_is_partly_probed(const struct cell_results *cell)
{
    bool is_partly = false;
    for (size_t index = 0; index < cell->count; index++) {
        is_partly |= json_is_true(json_object_get(cell->entries[index], "partly_probed"));
    }
    return is_partly;
}

char *cells_pythons(const struct cell_list *list)
{
    char *all = text_copy("");
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        char *python = entry_python(cell->first);
        if (!*python) { /* it failed before the interpreter told its version */
            text_append(&python, "%s", cell_setting(cell, "python"));
        }
        if (!strstr(all, python)) {
            text_append(&all, "%s%s", *all ? ", " : "", python);
        }
        free(python);
    }
    return all;
}

const char *cell_planned_allocator(const struct cell_results *cell)
{
    return json_object_get(cell->first, "planned_name") ? "pymalloc" : cell->allocator;
}

const char *cell_variant(const struct cell_results *cell)
{
    size_t length = strlen(cell->workload) + 1 + strlen(cell->allocator) + 1;
    return *cell->workload && strlen(cell->name) >= length ? cell->name + length : "";
}

const char *cell_setting(const struct cell_results *cell, const char *name)
{
    return member_text(cell->settings, name);
}

void variant_drop(char *variant, const char *key, const char *value)
{
    char *part = text_format("/%s:%s", key, value);
    char *found = *value ? strstr(variant, part) : NULL;
    if (found) {
        memmove(found, found + strlen(part), strlen(found + strlen(part)) + 1);
    }
    free(part);
}

char *cell_collector_variant(const struct cell_results *cell)
{
    char *variant = text_copy(cell_variant(cell));
    variant_drop(variant, "command", cell_setting(cell, "command"));
    variant_drop(variant, "python", cell_setting(cell, "python"));
    return variant;
}

/* An entry lists the settings that belong to its allocator alone; the rest must agree. */
static bool covers_settings(const struct cell_results *cell, const struct cell_results *other)
{
    const json_t *own = json_object_get(cell->first, "allocator_settings");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach((json_t *)cell->settings, name, value)
    {
        if (!json_object_get(own, name) &&
            !json_equal(value, json_object_get(other->settings, name))) {
            return false;
        }
    }
    return true;
}

bool cells_do_same_work(const struct cell_results *left, const struct cell_results *right)
{
    /* A cell that the model does not touch has none, and matches any. */
    bool same_model = strcmp(left->model, right->model) == 0 ||
                      json_is_true(json_object_get(left->first, "any_model")) ||
                      json_is_true(json_object_get(right->first, "any_model"));
    return strcmp(left->workload, right->workload) == 0 &&
           strcmp(left->python, right->python) == 0 &&
           strcmp(left->collector, right->collector) == 0 && same_model &&
           covers_settings(left, right) && covers_settings(right, left);
}

const struct cell_results *cells_first_allocator(const struct cell_list *list,
                                                 const struct cell_results *cell)
{
    const struct cell_results *first = &list->cells[cell->first_of_same_work];
    return *cell->workload && strcmp(first->allocator, cell->allocator) != 0 ? first : cell;
}

const struct cell_results *cells_first_variant(const struct cell_list *list,
                                               const struct cell_results *cell)
{
    return *cell->workload ? &list->cells[cell->first_variant] : cell;
}

const struct cell_results *cells_baseline(const struct cell_list *list,
                                          const struct cell_results *cell)
{
    const struct cell_results *first = cells_first_allocator(list, cell);
    return first == cell ? cells_first_variant(list, cell) : first;
}
