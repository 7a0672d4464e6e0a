/* Every figure of every cell, in a few tables. A column that no cell has a figure for is left out.
 */
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/statistics/summary.h"
#include "results/steady.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_COLUMNS = 96
};

static const struct topic {
    const char *title;
    bool leads_with_speed;
    const char *fields; /* between blanks; NULL for all that no other topic has */
} topics[] = {
    {"Speed", true, " items_per_second real_time cpu_time instructions "},
    {"Requests", false,
     " requests_per_second request_errors latency_p50_ns latency_p99_ns latency_max_ns "},
    {"Memory", false,
     " peak_rss_bytes peak_pss_bytes final_rss_bytes peak_live_bytes overhead page_faults "},
    {"Collector", false,
     " collections collected gc_time_ns gc_share pause_p50_ns pause_p99_ns pause_max_ns "
     "utilisation_100ms "},
    {"All other figures", false, NULL},
};

struct columns {
    const struct metric *metrics[MAX_COLUMNS];
    size_t count;
    bool has_speed; /* repetitions, spread, and the speed against the baseline */
    bool has_runs;  /* not so a forecast, which has only the last of those */
    bool has_cells; /* the name in parts; not so in a plain Google Benchmark file */
};

static bool topic_has(const struct topic *topic, const char *field)
{
    char *word = text_format(" %s ", field);
    bool elsewhere = false;
    for (const struct topic *other = topics; other->fields; other++) {
        elsewhere |= strstr(other->fields, word) != NULL;
    }
    bool has = topic->fields ? strstr(topic->fields, word) != NULL : !elsewhere;
    free(word);
    return has;
}

static bool any_entry_has(const json_t *results, const char *field)
{
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        const json_t *entry = json_array_get(entries, index);
        if (!entry_failed(entry) && !isnan(entry_figure(entry, field))) {
            return true;
        }
    }
    return false;
}

static struct columns columns_of(const struct view *view, const struct topic *topic)
{
    struct columns columns = {
        .has_speed = topic->leads_with_speed,
        .has_runs = !view->forecast,
        .has_cells = view->groups.count > 0 && view->groups.groups[0].rankable,
    };
    for (const struct metric *metric = metrics; metric->field; metric++) {
        if (columns.count < MAX_COLUMNS && topic_has(topic, metric->field) &&
            any_entry_has(view->results, metric->field)) {
            columns.metrics[columns.count++] = metric;
        }
    }
    return columns;
}

static void write_runs(FILE *page, const struct group *group, const struct cell_results *cell)
{
    size_t count = 0;
    double *figures = cell_figures(cell, group->speed->field, &count);
    html_figure_cell(page, UNIT_FRACTION, sample_spread(figures, count));
    html_figure_cell(page, UNIT_COUNT, (double)count);
    free(figures);
}

static void write_speed(FILE *page, const struct group *group, const struct cell_results *cell)
{
    const struct cell_results *baseline = cells_baseline(&group->cells, cell);
    if (!group->rankable || baseline->failure) {
        html_figure_cell(page, UNIT_RATIO, NAN);
    } else if (baseline == cell) {
        html(page, "<td class=\"n baseline\" data-value=1>baseline</td>");
    } else {
        static const char *const names[] = {[OUTCOME_UNRESOLVED] = "unresolved",
                                            [OUTCOME_SAME] = "same",
                                            [OUTCOME_BETTER] = "better",
                                            [OUTCOME_WORSE] = "worse"};
        struct difference difference = cell_difference(cell, baseline, group->speed, USUAL_RULE);
        html_ratio_cell(
            page, ratio_inverse(difference.cost), names[difference.outcome],
            difference_opposes_medians(&difference, cell, baseline, group->speed->field));
    }
}

static void write_row(FILE *page, const struct columns *columns, const struct group *group,
                      const struct member *member)
{
    html(page, "<tr title=\"%s\">", member->cell->name);
    if (columns->has_cells) {
        html(page, "<td>%s</td><td>", group->title);
        html_allocator(page, member);
        bool is_unsteady =
            cell_has_steady_passes(member->cell) && cell_unsteady_reason(member->cell);
        html(page, "</td><td>%s%s</td>", cell_variant(member->cell),
             is_unsteady ? " (not steady)" : "");
    } else {
        html(page, "<td>%s</td>", member->cell->name);
    }
    for (size_t index = 0; index < columns->count; index++) {
        const struct metric *metric = columns->metrics[index];
        html_figure_cell(page, metric->unit, member_median(member, metric->field));
        if (index == 0 && columns->has_speed) {
            if (columns->has_runs) {
                write_runs(page, group, member->cell);
            }
            write_speed(page, group, member->cell);
        }
    }
    html(page, "</tr>\n");
}

static void write_table(FILE *page, const struct view *view, const struct topic *topic,
                        const struct columns *columns)
{
    char *headings =
        text_copy(columns->has_cells ? "workload|allocator|collector and settings" : "benchmark");
    for (size_t index = 0; index < columns->count; index++) {
        text_append(&headings, "|#%s", columns->metrics[index]->label);
        if (index == 0 && columns->has_speed) {
            text_append(&headings, "%s|#speed-up", columns->has_runs ? "|#spread|#runs" : "");
        }
    }
    html_table_open(page, topic->title, headings);
    free(headings);
    for (size_t index = 0; index < view->groups.count; index++) {
        const struct group *group = &view->groups.groups[index];
        for (size_t member = 0; member < group->count; member++) {
            if (!group->members[member].cell->failure) {
                write_row(page, columns, group, &group->members[member]);
            }
        }
    }
    html_table_close(page);
}

static void write_glossary(FILE *page, const struct view *view, const struct columns *columns)
{
    html(page, "<p class=note>");
    if (columns->has_speed && !columns->has_runs) {
        html(page, "<i>speed-up</i>: against the first cell; a forecast has no interval. ");
    } else if (columns->has_speed) {
        html(page, "<i>spread</i>: half the interquartile range. <i>speed-up</i>: against the same "
                   "settings under the first allocator, and for that one against its first cell; "
                   "with the 95%% interval. ");
    }
    const json_t *work = json_object_get(results_details(view->results), "work");
    for (size_t index = 0; index < columns->count; index++) {
        const struct metric *metric = columns->metrics[index];
        html(page, "<i>%s</i>: %s", metric->label, metric->help);
        double settle_ns = entry_figure(work, "settle_ns");
        if (strcmp(metric->field, "final_rss_bytes") == 0 && settle_ns >= 0) {
            html(page, " (here %s)",
                 settle_ns > 0 ? figure_format(UNIT_NANOSECONDS, settle_ns).text : "none");
        }
        html(page, ". ");
    }
    html(page, "</p>\n");
}

static void write_failures(FILE *page, const struct view *view)
{
    bool opened = false;
    for (size_t index = 0; index < view->groups.count; index++) {
        const struct cell_list *cells = &view->groups.groups[index].cells;
        for (const struct cell_results *cell = cells->cells; cell < cells->cells + cells->count;
             cell++) {
            if (cell->failure && !opened) {
                html(page, "<h4>Failed cells</h4>\n");
                html_table_open(page, "Failed cells", "cell|cause");
                opened = true;
            }
            if (cell->failure) {
                html(page, "<tr><td>%s</td><td class=prose>%s</td></tr>\n", cell->name,
                     cell->failure);
            }
        }
    }
    if (opened) {
        html_table_close(page);
    }
}

void write_tables(FILE *page, const struct view *view)
{
    /* `tune` lists its own, with the candidates that were over a limit. */
    if (!view->tune) {
        write_failures(page, view);
    } else {
        html(page, "<p class=note>The tables below include the runs of the search, which flatter "
                   "whichever candidate came out best. The verdict rests on fresh runs.</p>\n");
    }
    for (const struct topic *topic = topics; topic < topics + COUNT_OF(topics); topic++) {
        struct columns columns = columns_of(view, topic);
        if (columns.count == 0) {
            continue;
        }
        html(page, topic->fields ? "<h4>%s</h4>\n" : "<details><summary>%s</summary>\n",
             topic->title);
        write_table(page, view, topic, &columns);
        write_glossary(page, view, &columns);
        html(page, topic->fields ? "\n" : "</details>\n");
    }
}
