#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>

enum {
    MAX_COLUMNS = 8,
    MAX_PROCESS_TABLES = 8,
};

/* A table of an array of objects. */
struct listing {
    const char *key; /* of the array */
    const char *title;
    struct column {
        const char *heading; /* as html_table_open takes it */
        const char *key;
        enum unit unit;
    } columns[MAX_COLUMNS];
};

static const struct listing leak_listings[] = {
    {"growth",
     "Types that grew",
     {{"type", .key = "type"}, {"#objects", "count", UNIT_COUNT}, {"#size", "bytes", UNIT_BYTES}}},
    {"cyclic_garbage",
     "Types that ended as cyclic garbage",
     {{"type", .key = "type"}, {"#objects", "count", UNIT_COUNT}, {"#size", "bytes", UNIT_BYTES}}},
    {"gc_garbage", "In gc.garbage", {{"type", .key = "type"}, {"#objects", "count", UNIT_COUNT}}},
    {"lines",
     "Source lines that hold the most memory",
     {{"file", .key = "file"},
      {"line", .key = "line"},
      {"#size", "bytes", UNIT_BYTES},
      {"#blocks", "blocks", UNIT_COUNT}}},
    {"peak_lines",
     "Source lines that held the most memory near the peak",
     {{"file", .key = "file"},
      {"line", .key = "line"},
      {"#size", "bytes", UNIT_BYTES},
      {"#blocks", "blocks", UNIT_COUNT}}},
};

static const struct listing process_listing = {
    "processes",
    "Processes",
    {{"command", .key = "command"},
     {"origin", .key = "origin"},
     {"ended by", .key = "ending"},
     {"#CPU time", "cpu_time_ns", UNIT_NANOSECONDS},
     {"#peak RSS", "peak_rss_bytes", UNIT_BYTES},
     {"#collections", "collections", UNIT_COUNT},
     {"#gc time", "gc_time_ns", UNIT_NANOSECONDS},
     {"#pause max", "pause_max_ns", UNIT_NANOSECONDS}},
};

static const struct listing rejected_listing = {
    "rejected", "Rejected candidates", {{"candidate", .key = "name"}, {"reason", .key = "reason"}}};

/* `subject`, which may be "", goes after the title. */
static void write_listing(FILE *page, const struct listing *listing, const json_t *owner,
                          const char *subject)
{
    const json_t *rows = json_object_get(owner, listing->key);
    if (json_array_size(rows) == 0) {
        return;
    }
    size_t count = 0;
    char *headings = NULL;
    for (; count < MAX_COLUMNS && listing->columns[count].key; count++) {
        text_append(&headings, "%s%s", count ? "|" : "", listing->columns[count].heading);
    }
    html(page, "<h4>%s <small>%s</small></h4>\n", listing->title, subject);
    html_table_open(page, listing->title, headings);
    free(headings);
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        html(page, "<tr>");
        for (const struct column *column = listing->columns; column < listing->columns + count;
             column++) {
            if (*column->heading == '#') {
                html_figure_cell(page, column->unit, entry_figure(row, column->key));
            } else if (json_is_number(json_object_get(row, column->key))) { /* in full: a line's */
                char *number = text_format("%.0f", entry_figure(row, column->key));
                html(page, "<td>%s</td>", number);
                free(number);
            } else {
                html(page, "<td>%s</td>", member_text(row, column->key));
            }
        }
        html(page, "</tr>\n");
    }
    html_table_close(page);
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

static void write_leaks(FILE *page, const json_t *processes)
{
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *leaks = json_array_get(processes, index);
        char *subject = json_array_size(processes) > 1
                            ? text_format("process %.0f %s", entry_figure(leaks, "pid"),
                                          member_text(leaks, "origin"))
                            : text_copy("");
        for (size_t listing = 0; listing < COUNT_OF(leak_listings); listing++) {
            write_listing(page, &leak_listings[listing], leaks, subject);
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
        }
    }
}

void write_program_tables(FILE *page, const struct view *view)
{
    write_leaks(page, json_object_get(results_details(view->results), "leaks"));
    write_processes(page, &view->finalists);
    write_listing(page, &rejected_listing, view->tune, "");
}
