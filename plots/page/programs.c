#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/accounts.h"
#include "results/explanations.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/explanation.h"

#include <stdlib.h>

enum {
    MAX_PROCESS_TABLES = 8,
};

static const struct listing_column process_columns[] = {
    {"command", "command", .kind = COLUMN_TEXT},
    {"origin", "origin", .kind = COLUMN_TEXT},
    {"ended by", "ending", .kind = COLUMN_TEXT},
    {"CPU time", "cpu_time_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
    {"peak RSS", "peak_rss_bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"collections", "collections", COLUMN_FIGURE, UNIT_COUNT},
    {"gc time", "gc_time_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
    {"pause max", "pause_max_ns", COLUMN_FIGURE, UNIT_NANOSECONDS},
    {0},
};

static const struct listing_column unprobed_columns[] = {
    {"command", "command", .kind = COLUMN_TEXT},
    {"peak RSS", "peak_rss_bytes", COLUMN_FIGURE, UNIT_BYTES},
    {0},
};

static const struct listing_column rejected_columns[] = {
    {"candidate", "name", .kind = COLUMN_TEXT},
    {"reason", "reason", .kind = COLUMN_TEXT},
    {0},
};

static const struct finding_table process_listing = {"processes", "Processes", process_columns};
static const struct finding_table unprobed_listing = {
    "unprobed_processes", "Processes without the probe, of which only the memory is known",
    unprobed_columns};
static const struct finding_table rejected_listing = {"rejected", "Rejected candidates",
                                                      rejected_columns};

void write_rows(FILE *page, const struct finding_table *listing, const json_t *rows)
{
    char *headings = NULL;
    for (const struct listing_column *column = listing->columns; column->key; column++) {
        html_add_heading(&headings, column->heading, column->kind >= COLUMN_INTEGER);
    }
    html_table_open(page, listing->title, headings);
    free(headings);
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        html(page, "<tr>");
        for (const struct listing_column *column = listing->columns; column->key; column++) {
            if (column->kind >= COLUMN_INTEGER) {
                html_figure_cell(page, column->unit, entry_figure(row, column->key));
            } else {
                html(page, "<td>%s</td>", member_text(row, column->key));
            }
        }
        html(page, "</tr>\n");
    }
    html_table_close(page);
}

/* `subject`, which may be "", goes after the title. */
static void write_listing(FILE *page, const struct finding_table *listing, const json_t *owner,
                          const char *subject)
{
    json_t *rows = finding_rows(owner, listing);
    if (json_array_size(rows) > 0) {
        html(page, "<h4>%s <small>%s</small></h4>\n", listing->title, subject);
        write_rows(page, listing, rows);
    }
    json_decref(rows);
}

static void write_accounts(FILE *page, const json_t *process, const char *subject)
{
    if (!json_object_get(process, "peak")) {
        return;
    }
    html(page, "<h4>Parts of the RSS <small>%s</small></h4>\n", subject);
    html_table_open(page, "Parts of the RSS", "part|#at the peak|#at the end");
    for (enum part part = 0; part < PART_COUNT; part++) {
        html(page, "<tr><td>%s</td>", part_label(part, process));
        html_figure_cell(page, UNIT_BYTES,
                         entry_figure(json_object_get(process, "peak"), part_names[part].field));
        html_figure_cell(page, UNIT_BYTES,
                         entry_figure(json_object_get(process, "end"), part_names[part].field));
        html(page, "</tr>\n");
    }
    html_table_close(page);
    const json_t *gaps = json_object_get(process, "gaps");
    for (size_t index = 0; index < json_array_size(gaps); index++) {
        html(page, "<p class=note>Not seen: %s</p>\n", element_text(gaps, index));
    }
}

static void write_cycle(FILE *page, const json_t *cycle, const char *subject)
{
    const json_t *nodes = json_object_get(cycle, "nodes");
    if (json_array_size(nodes) == 0) {
        return;
    }
    html(page, "<h4>A typical cycle <small>%s</small></h4><p>", subject);
    for (size_t index = 0; index < json_array_size(nodes); index++) {
        html(page, "<code>%s</code> <small>%s</small> → ", element_text(nodes, index),
             element_text(json_object_get(cycle, "edges"), index));
    }
    html(page, "back to the first.</p>\n");
}

static void write_leaks(FILE *page, const json_t *explanation)
{
    const json_t *processes = json_object_get(explanation, "leaks");
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *leaks = json_array_get(processes, index);
        char *subject = explanation_name_process(explanation, leaks);
        write_accounts(page, leaks, subject);
        for (const struct finding_table *table = finding_tables; table->key; table++) {
            write_listing(page, table, leaks, subject);
        }
        write_cycle(page, json_object_get(leaks, "cycle"), subject);
        free(subject);
    }
}

static void write_processes(FILE *page, const struct group_list *groups)
{
    size_t written = 0;
    for (const struct group *group = groups->groups; group < groups->groups + groups->count;
         group++) {
        for (size_t index = 0; index < group->count && written < MAX_PROCESS_TABLES; index++) {
            const json_t *entry = member_typical_entry(&group->members[index], "peak_rss_bytes");
            if (json_array_size(json_object_get(entry, process_listing.key)) > 1) {
                write_listing(page, &process_listing, entry, group->members[index].cell->name);
                written++;
            }
            if (json_object_get(entry, unprobed_listing.key)) {
                write_listing(page, &unprobed_listing, entry, group->members[index].cell->name);
                written++;
            }
        }
    }
}

void write_program_tables(FILE *page, const struct view *view)
{
    json_t *explanations = explanations_of(results_details(view->results));
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        write_leaks(page, json_array_get(explanations, index));
    }
    json_decref(explanations);
    write_processes(page, &view->finalists);
    write_listing(page, &rejected_listing, view->tune, "");
}
