#include "results/explanations.h"

#include "results/accounts.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>

json_t *explanations_of(const json_t *details)
{
    json_t *all = json_array();
    if (json_object_get(details, "leaks") || json_object_get(details, "diagnoses")) {
        json_array_append(all, (json_t *)details);
    }
    json_array_extend(all, json_object_get(details, "other_explanations"));
    return all;
}

const char *explanation_label(const json_t *explanation)
{
    return member_text(explanation, "explained_label");
}

static char *name_process(const json_t *process)
{
    return text_format("process %.0f (%s)", entry_figure(process, "pid"),
                       member_text(process, "origin"));
}

char *explanation_name_process(const json_t *explanation, const json_t *process)
{
    char *name = text_copy(explanation_label(explanation));
    if (json_array_size(json_object_get(explanation, "leaks")) > 1) {
        char *own = name_process(process);
        text_append(&name, "%s%s", *name ? ", " : "", own);
        free(own);
    }
    return name;
}

static size_t add_note(struct call_tree *tree, size_t parent, const char *text)
{
    struct call_frame note = {CALL_NOTE, text, "", 0};
    return call_tree_child(tree, parent, call_tree_frame(tree, note));
}

static void add_below(struct call_tree *tree, size_t parent, const struct call_tree *part)
{
    size_t *places = memory_array(part->count, sizeof *places);
    places[0] = parent;
    for (size_t index = 1; index < part->count; index++) {
        const struct call_node *node = &part->nodes[index];
        size_t frame = call_tree_frame(tree, part->frames[node->frame]);
        places[index] = call_tree_child(tree, places[node->parent], frame);
        for (int column = 0; column < CALL_COLUMNS; column++) {
            tree->nodes[places[index]].own[column] += node->own[column];
        }
    }
    free(places);
}

void explanation_add_stacks(struct call_tree *tree, const json_t *explanation, bool names_cell)
{
    const json_t *processes = json_object_get(explanation, "leaks");
    const char *label = explanation_label(explanation);
    size_t cell = names_cell && *label ? add_note(tree, 0, label) : 0;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *process = json_array_get(processes, index);
        struct call_tree own = {0};
        if (call_tree_read(&own, json_object_get(process, "stacks"))) {
            char *name = name_process(process);
            add_below(tree, json_array_size(processes) > 1 ? add_note(tree, cell, name) : cell,
                      &own);
            free(name);
        }
        call_tree_free(&own);
    }
    call_tree_sum(tree);
}

/* The process's latest account by that time; NULL if the process was not running then. */
static const json_t *account_at(const json_t *process, double time_ns)
{
    const json_t *peak = json_object_get(process, "peak");
    double peak_ns = entry_figure(peak, "time_ns");
    if (time_ns > fmax(entry_figure(json_object_get(process, "end"), "time_ns"), peak_ns)) {
        return NULL;
    }
    const json_t *timeline = json_object_get(process, "timeline");
    const json_t *latest = NULL;
    for (size_t index = 0; index < json_array_size(timeline) &&
                           entry_figure(json_array_get(timeline, index), "time_ns") <= time_ns;
         index++) {
        latest = json_array_get(timeline, index);
    }
    return peak_ns <= time_ns && !(entry_figure(latest, "time_ns") > peak_ns) ? peak : latest;
}

/* NaN if no process knows the figure. */
static double sum_at(const json_t *processes, const char *field, double time_ns)
{
    double sum = NAN;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        double bytes = entry_figure(account_at(json_array_get(processes, index), time_ns), field);
        if (!isnan(bytes)) {
            sum = isnan(sum) ? bytes : sum + bytes;
        }
    }
    return sum;
}

json_t *explanation_joint_peak(const json_t *explanation)
{
    const json_t *processes = json_object_get(explanation, "leaks");
    double highest = NAN;
    double highest_ns = NAN;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *peak = json_object_get(json_array_get(processes, index), "peak");
        double rss = sum_at(processes, "rss_bytes", entry_figure(peak, "time_ns"));
        if (rss > highest || isnan(highest)) {
            highest = rss;
            highest_ns = entry_figure(peak, "time_ns");
        }
    }
    json_t *account = json_object();
    member_set_number(account, "time_ns", highest_ns);
    member_set_number(account, "rss_bytes", highest);
    for (enum part part = 0; part < PART_COUNT; part++) {
        member_set_number(account, part_names[part].field,
                          sum_at(processes, part_names[part].field, highest_ns));
    }
    return account;
}
