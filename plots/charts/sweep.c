#include "plots/charts/sweep.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The number that a value starts with, times its unit; NaN for a word. */
static double magnitude(const char *value)
{
    static const struct {
        const char *suffix;
        double factor;
    } units[] = {{"K", 0x1p10}, {"M", 0x1p20}, {"G", 0x1p30}, {"T", 0x1p40}, {"us", 1e3},
                 {"ms", 1e6},   {"s", 1e9},    {"m", 60e9},   {"h", 3600e9}};
    char *suffix = NULL;
    double number = strtod(value, &suffix);
    for (size_t index = 0; index < COUNT_OF(units); index++) {
        number *= strcmp(suffix, units[index].suffix) == 0 ? units[index].factor : 1;
    }
    return suffix == value ? NAN : number;
}

static int by_magnitude(const void *left, const void *right)
{
    const char *first = *(const char *const *)left;
    const char *second = *(const char *const *)right;
    double first_size = isnan(magnitude(first)) ? INFINITY : magnitude(first);
    double second_size = isnan(magnitude(second)) ? INFINITY : magnitude(second);
    if (first_size != second_size) {
        return first_size < second_size ? -1 : 1;
    }
    return strverscmp(first, second);
}

size_t dimension_place(const struct dimension *dimension, const struct member *member)
{
    if (!json_object_get(member->settings, dimension->key)) {
        return dimension->count;
    }
    char *value = member_setting(member, dimension->key);
    const json_t *place = json_object_get(dimension->places, value);
    free(value);
    return place ? (size_t)json_integer_value(place) : dimension->count;
}

static struct dimension dimension_of(const struct group *group, const char *key)
{
    struct dimension dimension = {key, memory_array(group->count, sizeof *dimension.values), 0,
                                  json_object()};
    for (size_t index = 0; index < group->count; index++) {
        const struct member *member = &group->members[index];
        if (json_object_get(member->settings, key) &&
            dimension_place(&dimension, member) == dimension.count) {
            char *value = member_setting(member, key);
            json_object_set_new(dimension.places, value, json_integer((json_int_t)dimension.count));
            dimension.values[dimension.count++] = value;
        }
    }
    qsort(dimension.values, dimension.count, sizeof *dimension.values, by_magnitude);
    for (size_t place = 0; place < dimension.count; place++) {
        json_object_set_new(dimension.places, dimension.values[place],
                            json_integer((json_int_t)place));
    }
    return dimension;
}

static void dimension_free(struct dimension *dimension)
{
    for (size_t index = 0; index < dimension->count; index++) {
        free(dimension->values[index]);
    }
    free(dimension->values);
    json_decref(dimension->places);
}

struct sweep sweep_of(const struct group *group)
{
    struct sweep sweep = {.metrics = {group->speed, group->peak, metric_find("pause_max_ns")}};
    json_t *seen = json_object();
    for (size_t index = 0; index < group->count; index++) {
        const char *key = NULL;
        json_t *value = NULL;
        json_object_foreach(group->members[index].settings, key, value)
        {
            /* Interpreters and commands have no order, and each gets a curve of its own. */
            bool is_variant = strcmp(key, "python") == 0 || strcmp(key, "command") == 0;
            if (is_variant || json_object_get(seen, key) || sweep.count == SWEEP_MAX_DIMENSIONS) {
                continue;
            }
            json_object_set(seen, key, value);
            struct dimension dimension = dimension_of(group, key);
            if (dimension.count > 1) {
                sweep.dimensions[sweep.count++] = dimension;
            } else {
                dimension_free(&dimension);
            }
        }
    }
    json_decref(seen);
    return sweep;
}

void sweep_free(struct sweep *sweep)
{
    for (size_t index = 0; index < sweep->count; index++) {
        dimension_free(&sweep->dimensions[index]);
    }
    sweep->count = 0;
}

/* Takes over the variant. `places` has each series by its allocator and variant. */
static struct series *series_for(struct series_list *list, json_t *places,
                                 const struct member *member, char *variant)
{
    char *key = text_format("%s\n%s", member->allocator, variant);
    const json_t *place = json_object_get(places, key);
    if (place) {
        free(key);
        free(variant);
        return &list->series[json_integer_value(place)];
    }
    json_object_set_new(places, key, json_integer((json_int_t)list->count));
    free(key);
    list->series[list->count] = (struct series){.variant = variant};
    return &list->series[list->count++];
}

struct series_list series_along(const struct group *group, const struct dimension *first,
                                const struct dimension *second)
{
    struct series_list list = {memory_array(group->count, sizeof *list.series), 0};
    json_t *places = json_object();
    for (size_t index = 0; index < group->count; index++) {
        const struct member *member = &group->members[index];
        if (dimension_place(first, member) == first->count ||
            (second && dimension_place(second, member) == second->count)) {
            continue;
        }
        char *rest = member_variant_without(group, member, first->key, second ? second->key : NULL);
        struct series *series = series_for(&list, places, member, rest);
        series->members = memory_resize(series->members, series->count + 1, sizeof(member));
        series->members[series->count++] = member;
    }
    json_decref(places);
    return list;
}

void series_free(struct series_list *list)
{
    for (size_t index = 0; index < list->count; index++) {
        free(list->series[index].variant);
        free(list->series[index].members);
    }
    free(list->series);
    *list = (struct series_list){0};
}
