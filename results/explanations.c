#include "results/explanations.h"

#include "results/accounts.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>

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

char *explanation_name_process(const json_t *explanation, const json_t *process)
{
    char *name = text_copy(explanation_label(explanation));
    if (json_array_size(json_object_get(explanation, "leaks")) > 1) {
        text_append(&name, "%sprocess %.0f (%s)", *name ? ", " : "", entry_figure(process, "pid"),
                    member_text(process, "origin"));
    }
    return name;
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
