/* cells_link, of cells.h. */
#include "results/cells.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

char *cell_spell_key(const struct cell_results *cell, const char *label, json_t *left_out)
{
    json_t *settings =
        json_is_object(cell->settings) ? json_copy((json_t *)cell->settings) : json_object();
    for (void *each = json_object_iter(left_out); each;
         each = json_object_iter_next(left_out, each)) {
        json_object_del(settings, json_object_iter_key(each));
    }
    char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    char *key =
        text_format("%s\n%s\n%s\n%s", cell->workload, label, cell->collector, text ? text : "");
    free(text);
    json_decref(settings);
    return key;
}

/* What cells_do_same_work compares, but for the model. For the caller to free. */
static char *spell_work(const struct cell_results *cell)
{
    return cell_spell_key(cell, cell->python, json_object_get(cell->first, "allocator_settings"));
}

static size_t place_of(const json_t *places, const char *key, size_t otherwise)
{
    const json_t *place = json_object_get(places, key);
    return place ? (size_t)json_integer_value(place) : otherwise;
}

/* The first place that was given with the key. Frees the key. */
static size_t first_with(json_t *firsts, char *key, size_t place)
{
    size_t first = place_of(firsts, key, place);
    json_object_set_new_nocheck(firsts, key, json_integer((json_int_t)first));
    free(key);
    return first;
}

/* A cell that the model does not touch matches a cell of any model. */
static size_t first_of_same_work(json_t *firsts, const struct cell_results *cell, size_t place)
{
    char *of_any_model = text_format("%zu", cell->alike.first);
    size_t first_of_any_model = place_of(firsts, of_any_model, place);
    size_t first = first_with(firsts, text_format("%zu %s", cell->alike.first, cell->model), place);
    if (json_is_true(json_object_get(cell->first, "any_model"))) {
        first_with(firsts, of_any_model, place);
        return cell->alike.first;
    }
    free(of_any_model);
    return first < first_of_any_model ? first : first_of_any_model;
}

/* Taken from the last cell to the first, each cell goes straight after the first of its chain. */
static void join_chain(struct cell_chain *chain, struct cell_chain *first, size_t place)
{
    if (chain != first) {
        chain->next = first->next;
        first->next = place;
    }
}

/* `values` has, by workload, the one value of its cells on the model, or null if they differ. */
static void note_value(json_t *values, const char *workload, const char *value)
{
    const json_t *earlier = json_object_get(values, workload);
    if (!earlier) {
        json_object_set_new_nocheck(values, workload, json_string_nocheck(value));
    } else if (strcmp(member_text(values, workload), value) != 0) {
        json_object_set_new_nocheck(values, workload, json_null());
    }
}

static bool is_only_value(const json_t *values, const char *workload, const char *value)
{
    const json_t *only = json_object_get(values, workload);
    return !only || (json_is_string(only) && strcmp(json_string_value(only), value) == 0);
}

static void mark_shared_values(struct cell_list *list)
{
    json_t *models = json_object();
    json_t *startup_heaps = json_object();
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (!*cell->python) {
            note_value(models, cell->workload, cell->model);
            note_value(startup_heaps, cell->workload, cell_setting(cell, STARTUP_HEAP));
        }
    }
    for (struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        cell->shares_model = is_only_value(models, cell->workload, cell->model);
        cell->shares_startup_heap =
            is_only_value(startup_heaps, cell->workload, cell_setting(cell, STARTUP_HEAP));
    }
    json_decref(startup_heaps);
    json_decref(models);
}

void cells_link(struct cell_list *list)
{
    json_t *alike = json_object();
    json_t *same_work = json_object();
    json_t *variants = json_object();
    json_t *in_runtime = json_object();
    for (size_t place = 0; place < list->count; place++) {
        struct cell_results *cell = &list->cells[place];
        const char *allocator = cell_planned_allocator(cell);
        const char *work = member_text(cell->first, "work");
        cell->alike.first = first_with(alike, spell_work(cell), place);
        cell->first_of_same_work = first_of_same_work(same_work, cell, place);
        cell->variants.first =
            first_with(variants, text_format("%s\n%s\n%s", cell->workload, work, allocator), place);
        cell->first_variant = first_with(
            in_runtime, text_format("%s\n%s\n%s", cell->workload, cell->python, allocator), place);
        cell->alike.next = cell->variants.next = list->count;
    }
    for (size_t place = list->count; place-- > 0;) {
        struct cell_results *cell = &list->cells[place];
        join_chain(&cell->alike, &list->cells[cell->alike.first].alike, place);
        join_chain(&cell->variants, &list->cells[cell->variants.first].variants, place);
    }
    mark_shared_values(list);
    json_decref(in_runtime);
    json_decref(variants);
    json_decref(same_work);
    json_decref(alike);
}
