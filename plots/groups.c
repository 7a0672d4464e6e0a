#include "plots/groups.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define USUAL_COLLECTOR "generational"

static char *group_title(const json_t *entry, enum grouping grouping, bool with_host,
                         bool with_runtime)
{
    const char *work = member_text(entry, "work");
    if (grouping == GROUP_BY_WORKLOAD || !*work) {
        work = member_text(entry, "workload");
    }
    const char *host = with_host ? member_text(entry, "host") : "";
    char *runtime = with_runtime ? entry_runtime(entry) : text_copy("");
    char *title = text_format("%s%s%s%s%s", *work ? work : "Benchmarks", *runtime ? " " : "",
                              runtime, *host ? " on " : "", host);
    free(runtime);
    return title;
}

/* title: a results document with that group's entries. */
static json_t *split_results(const json_t *results, enum grouping grouping)
{
    const json_t *entries = results_entries(results);
    bool with_host = results_span_hosts(results);
    bool with_runtime = false;
    for (size_t index = 0; index < json_array_size(entries); index++) {
        with_runtime |= *member_text(json_array_get(entries, index), "python") != '\0';
    }
    json_t *documents = json_object();
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        char *title = group_title(entry, grouping, with_host, with_runtime);
        if (!json_object_get(documents, title)) {
            json_object_set_new(documents, title, json_pack("{s:[]}", "benchmarks"));
        }
        json_array_append(results_entries(json_object_get(documents, title)), entry);
        free(title);
    }
    return documents;
}

char *member_setting(const struct member *member, const char *key)
{
    const json_t *value = json_object_get(member->settings, key);
    if (!value || json_is_string(value)) {
        return text_copy(value ? json_string_value(value) : "default");
    }
    return json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);
}

static bool setting_is_shared(const struct group *group, const char *key)
{
    return json_object_get(group->shared_settings, key) != NULL;
}

static json_t *find_shared_settings(const struct group *group)
{
    json_t *shared = json_object();
    const char *key = NULL;
    json_t *value = NULL;
    json_t *first = group->count > 0 ? group->members[0].settings : NULL;
    json_object_foreach(first, key, value)
    {
        size_t index = 1;
        while (index < group->count &&
               json_equal(json_object_get(group->members[index].settings, key), value)) {
            index++;
        }
        if (index == group->count) {
            json_object_set(shared, key, value);
        }
    }
    return shared;
}

static bool field_is_shared(const struct group *group, const char *field)
{
    for (size_t index = 1; index < group->count; index++) {
        const char *first = member_text(group->members[0].cell->first, field);
        if (strcmp(first, member_text(group->members[index].cell->first, field)) != 0) {
            return false;
        }
    }
    return true;
}

static const char *separator_after(const char *text)
{
    return *text ? ", " : "";
}

/* What tells the member apart in the group, but not within the slice, which may be NULL. */
static char *describe(const struct group *group, const struct group *slice,
                      const struct member *member, const char *first, const char *second)
{
    char *variant = text_copy("");
    if (!group->shares_model && (!slice || slice->shares_model)) {
        text_append(&variant, "model %s", member->cell->model);
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(member->settings, key, value)
    {
        bool left_out = (first && strcmp(key, first) == 0) ||
                        (second && strcmp(key, second) == 0) ||
                        (slice && !setting_is_shared(slice, key));
        if (!left_out && !setting_is_shared(group, key)) {
            char *text = member_setting(member, key);
            text_append(&variant, "%s%s=%s", separator_after(variant), key, text);
            free(text);
        }
    }
    bool goes_without_saying = *variant && strcmp(member->cell->collector, USUAL_COLLECTOR) == 0;
    if (group->shares_collector || goes_without_saying) {
        return variant;
    }
    char *whole =
        text_format("gc %s%s%s", member->cell->collector, separator_after(variant), variant);
    free(variant);
    return whole;
}

char *member_variant_without(const struct group *group, const struct member *member,
                             const char *first, const char *second)
{
    return describe(group, NULL, member, first, second);
}

/* Under one allocator, the allocator's look would make all interpreters or commands alike. */
static const char *find_coloured_setting(const struct cell_list *list)
{
    const struct cell_results *first = list->cells;
    bool pythons_differ = false;
    bool commands_differ = false;
    for (const struct cell_results *cell = first; cell < first + list->count; cell++) {
        if (strcmp(cell_planned_allocator(cell), cell_planned_allocator(first)) != 0) {
            return NULL;
        }
        pythons_differ |= strcmp(cell_setting(cell, "python"), cell_setting(first, "python")) != 0;
        commands_differ |=
            strcmp(cell_setting(cell, "command"), cell_setting(first, "command")) != 0;
    }
    if (pythons_differ) {
        return "python";
    }
    return commands_differ ? "command" : NULL;
}

static struct member member_create(const struct cell_results *cell, const char *coloured_setting,
                                   struct palette *palette)
{
    struct member member = {
        .cell = cell,
        .allocator = *cell->allocator ? cell->allocator : cell->name,
        .settings = json_object(),
    };
    if (coloured_setting && *cell_setting(cell, coloured_setting)) {
        member.legend =
            text_format("%s%s", strcmp(coloured_setting, "python") == 0 ? "Python " : "",
                        cell_setting(cell, coloured_setting));
        member.look = palette_look(palette, member.legend);
    } else {
        member.legend = text_copy(member.allocator);
        member.look = palette_look(palette, cell->allocator);
    }
    json_object_update(member.settings, json_object_get(cell->first, "defaults"));
    json_object_update(member.settings, json_object_get(cell->first, "settings"));
    return member;
}

static const struct metric *speed_metric(const struct group *group)
{
    bool has_rate = false;
    for (size_t index = 0; index < group->count; index++) {
        has_rate |= member_median(&group->members[index], "items_per_second") > 0;
    }
    if (group->count > 1 && json_object_get(group->members[0].cell->first, "fixed_duration")) {
        return metric_find(entry_speed_field(group->members[0].cell->first));
    }
    bool counts_runs = entry_is_program(group->members[0].cell->first);
    return metric_find(group->rankable && has_rate && !counts_runs ? "items_per_second"
                                                                   : "real_time");
}

static void name_members(struct group *group)
{
    group->shared_settings = find_shared_settings(group);
    group->shares_model = field_is_shared(group, "model");
    group->shares_collector = field_is_shared(group, "collector");
    json_t *openers = json_object();
    for (size_t index = 0; index < group->count; index++) {
        struct member *member = &group->members[index];
        member->variant = member_variant_without(group, member, NULL, NULL);
        member->beside_legend =
            member_variant_without(group, member, group->coloured_setting, NULL);
        member->label = text_format("%s%s%s", member->legend,
                                    separator_after(member->beside_legend), member->beside_legend);
        if (!json_object_get(openers, member->variant)) {
            json_object_set_new(openers, member->variant, json_integer((json_int_t)index));
        }
        member->variant_opener =
            (size_t)json_integer_value(json_object_get(openers, member->variant));
    }
    json_decref(openers);
}

static void group_fill(struct group *group, struct palette *palette)
{
    group->count = group->cells.count;
    group->members = memory_array(group->count, sizeof *group->members);
    group->item = "item";
    group->coloured_setting = find_coloured_setting(&group->cells);
    for (size_t index = 0; index < group->count; index++) {
        const struct cell_results *cell = &group->cells.cells[index];
        group->members[index] = member_create(cell, group->coloured_setting, palette);
        if (*member_text(cell->first, "item")) {
            group->item = member_text(cell->first, "item");
        }
    }
    name_members(group);
    group->rankable = *group->cells.cells[0].workload;
    group->speed = speed_metric(group);
    group->peak = metric_find(entry_peak_field(group->cells.cells[0].first));
}

struct group_list groups_build(const json_t *results, enum grouping grouping,
                               struct palette *palette)
{
    struct group_list list = {.documents = split_results(results, grouping)};
    list.groups = memory_array(json_object_size(list.documents), sizeof *list.groups);
    const char *title = NULL;
    json_t *document = NULL;
    json_object_foreach(list.documents, title, document)
    {
        struct cell_list cells = cells_group(document);
        if (cells.count == 0) {
            cells_free(&cells);
            continue;
        }
        struct group *group = &list.groups[list.count++];
        *group = (struct group){.title = text_copy(title), .cells = cells};
        group_fill(group, palette);
    }
    return list;
}

struct group group_slice(const struct group *group, const struct member *anchor, enum slice slice)
{
    struct group part = {
        .speed = group->speed,
        .peak = group->peak,
        .item = group->item,
        .rankable = group->rankable,
        .coloured_setting = group->coloured_setting,
    };
    bool follows_chain = slice == SLICE_ALLOCATORS;
    for (size_t place = follows_chain ? anchor->cell->alike.first : 0; place < group->count;) {
        const struct member *member = &group->members[place];
        if (follows_chain ? cells_do_same_work(member->cell, anchor->cell)
                          : strcmp(member->allocator, anchor->allocator) == 0) {
            part.members = memory_resize(part.members, part.count + 1, sizeof *member);
            part.members[part.count] = *member;
            part.members[part.count++].legend = text_copy(member->legend);
            json_incref(member->settings);
        }
        place = follows_chain ? member->cell->alike.next : place + 1;
    }
    name_members(&part);
    part.title = slice == SLICE_ALLOCATORS ? describe(group, &part, anchor, NULL, NULL)
                                           : text_copy(anchor->allocator);
    return part;
}

bool group_has_several_allocators(const struct group *group)
{
    for (size_t index = 1; index < group->count; index++) {
        if (strcmp(group->members[index].allocator, group->members[0].allocator) != 0) {
            return true;
        }
    }
    return false;
}

const struct member *group_first_finished(const struct group *group)
{
    for (size_t index = 0; index < group->count; index++) {
        if (!group->members[index].cell->failure) {
            return &group->members[index];
        }
    }
    return NULL;
}

bool member_opens_variant(const struct group *group, const struct member *member)
{
    return member == &group->members[member->variant_opener];
}

static int by_variant(const void *left, const void *right)
{
    const struct member *first = *(const struct member *const *)left;
    const struct member *second = *(const struct member *const *)right;
    if (first->variant_opener != second->variant_opener) {
        return first->variant_opener < second->variant_opener ? -1 : 1;
    }
    return (first > second) - (first < second);
}

const struct member **group_by_variant(const struct group *group)
{
    const struct member **members = memory_array(group->count, sizeof *members);
    for (size_t index = 0; index < group->count; index++) {
        members[index] = &group->members[index];
    }
    qsort((void *)members, group->count, sizeof *members, by_variant);
    return members;
}

void group_free(struct group *group)
{
    for (size_t index = 0; index < group->count; index++) {
        json_decref(group->members[index].settings);
        free(group->members[index].variant);
        free(group->members[index].legend);
        free(group->members[index].beside_legend);
        free(group->members[index].label);
    }
    json_decref(group->shared_settings);
    free(group->members);
    free(group->title);
    cells_free(&group->cells);
}

void groups_free(struct group_list *list)
{
    for (size_t index = 0; index < list->count; index++) {
        group_free(&list->groups[index]);
    }
    free(list->groups);
    json_decref(list->documents);
    *list = (struct group_list){0};
}

double member_median(const struct member *member, const char *field)
{
    return member->cell->failure ? NAN : cell_median(member->cell, field);
}

const json_t *member_typical_entry(const struct member *member, const char *field)
{
    double median = member_median(member, field);
    const json_t *typical = NULL;
    double least = INFINITY;
    for (size_t index = 0; index < member->cell->count; index++) {
        double distance = fabs(entry_figure(member->cell->entries[index], field) - median);
        if (distance < least) {
            least = distance;
            typical = member->cell->entries[index];
        }
    }
    return typical;
}

struct ranked {
    const struct member *member;
    double cost;
};

static int by_cost(const void *left, const void *right)
{
    const struct ranked *first = left;
    const struct ranked *second = right;
    if (first->cost != second->cost) {
        return first->cost < second->cost ? -1 : 1;
    }
    return (first->member > second->member) - (first->member < second->member);
}

const struct member **group_ranking(const struct group *group, const struct metric *metric,
                                    size_t *count)
{
    struct ranked *ranked = memory_array(group->count, sizeof *ranked);
    *count = 0;
    for (size_t index = 0; index < group->count; index++) {
        double median = member_median(&group->members[index], metric->field);
        if (median > 0) {
            double cost = metric->sense == HIGHER_IS_BETTER ? -median : median;
            ranked[(*count)++] = (struct ranked){&group->members[index], cost};
        }
    }
    qsort(ranked, *count, sizeof *ranked, by_cost);
    const struct member **members = memory_array(*count, sizeof *members);
    for (size_t index = 0; index < *count; index++) {
        members[index] = ranked[index].member;
    }
    free(ranked);
    return members;
}
