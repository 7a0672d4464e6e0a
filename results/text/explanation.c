#include "results/text/explanation.h"

#include "results/accounts.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SHOWN_ROWS = 5,
    SHOWN_PROCESSES = 4,
    LONGEST_FILE = 44,
    NAMED_PARTS = 3,
};

#define LISTED_SHARE 0.02 /* of the peak, from which a line or a part of the RSS is named */

static const struct listing_column sized_types[] = {
    {"objects", "count", .kind = COLUMN_INTEGER},
    {"size", "bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"type", "type", .kind = COLUMN_TEXT},
    {0},
};

static const struct listing_column counted_types[] = {
    {"objects", "count", .kind = COLUMN_INTEGER},
    {"type", "type", .kind = COLUMN_TEXT},
    {0},
};

static const struct listing_column lines[] = {
    {"resident", "resident_bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"requested", "bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"+-", "error_bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"line", "place", .kind = COLUMN_TEXT},
    {"held by", "holder", .kind = COLUMN_SHORT_TEXT},
    {0},
};

static const struct listing_column peak_columns[] = {
    {"resident", "resident_bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"line", "place", .kind = COLUMN_TEXT},
    {"held by", "holder", .kind = COLUMN_TEXT},
    {"source", "text", .kind = COLUMN_SHORT_TEXT},
    {0},
};

const struct finding_table peak_listing = {"peak_lines", "What makes the peak", peak_columns};

const struct finding_table finding_tables[] = {
    {"peak_lines", "Lines that held the most at the peak", lines},
    {"lines", "Lines that hold the most at the end", lines},
    {"growth", "Types that grew, by their own size", sized_types},
    {"cyclic_garbage", "Types that ended as cyclic garbage over the whole run, with what they held",
     sized_types},
    {"gc_garbage", "In gc.garbage", counted_types},
    {0},
};

/* The last parts of its path: a library's from its package on, one below the current folder from
 * there, and otherwise as many as fit. */
static const char *short_file(const char *file)
{
    const char *library = strstr(file, "-packages/");
    library = library ? library : strstr(file, "/python3.");
    if (library && strchr(library + 1, '/')) {
        return strchr(library + 1, '/') + 1;
    }
    char here[PATH_MAX];
    if (getcwd(here, sizeof here) && strncmp(file, here, strlen(here)) == 0 &&
        file[strlen(here)] == '/') {
        return file + strlen(here) + 1;
    }
    while (strlen(file) > LONGEST_FILE && strchr(file + 1, '/')) {
        file = strchr(file + 1, '/') + 1;
    }
    return file;
}

char *line_place(const json_t *line, bool with_text)
{
    char *place =
        text_copy(line ? short_file(member_text(line, "file")) : "a line that is not known");
    if (entry_figure(line, "line") > 0) {
        text_append(&place, ":%.0f", entry_figure(line, "line"));
    }
    if (with_text && *member_text(line, "text")) {
        text_append(&place, " (%s)", member_text(line, "text"));
    }
    return place;
}

json_t *finding_rows(const json_t *process, const struct finding_table *table)
{
    const json_t *own = json_object_get(process, table->key);
    json_t *rows = json_is_array(own) ? json_deep_copy(own) : json_array();
    for (size_t index = 0; table->columns == lines && index < json_array_size(rows); index++) {
        char *place = line_place(json_array_get(rows, index), false);
        json_t *row = json_array_get(rows, index);
        member_set_text(row, "place", place);
        if (!*member_text(row, "holder") && *member_text(row, "library")) {
            json_object_set_new(row, "holder",
                                json_sprintf("a pool of %s", member_text(row, "library")));
        }
        free(place);
    }
    return rows;
}

static double peak_of(const json_t *process)
{
    return entry_figure(json_object_get(process, "peak"), "rss_bytes");
}

/* NULL if none has lines, as from outside. */
static const json_t *largest_process(const json_t *details)
{
    const json_t *processes = json_object_get(details, "leaks");
    const json_t *largest = NULL;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        const json_t *process = json_array_get(processes, index);
        if (json_object_get(process, "lines") && peak_of(process) > 0 &&
            (!largest || peak_of(process) > (1 + LISTED_SHARE) * peak_of(largest))) {
            largest = process;
        }
    }
    return largest;
}

/* An old file has no lines for a peak that was like the end. */
static json_t *rows_at_peak(const json_t *process)
{
    bool has_own = json_array_size(json_object_get(process, finding_tables[0].key)) > 0;
    return finding_rows(process, &finding_tables[has_own ? 0 : 1]);
}

/* A forked worker's lines count from its fork. What it inherited is on the lines of the last
 * process before it that no fork made. */
static json_t *inherited_rows(const json_t *details, const json_t *worker)
{
    const json_t *processes = json_object_get(details, "leaks");
    const json_t *parent = NULL;
    for (size_t index = 0; strcmp(member_text(worker, "origin"), "fork") == 0 &&
                           json_array_get(processes, index) != worker;
         index++) {
        const json_t *process = json_array_get(processes, index);
        parent = strcmp(member_text(process, "origin"), "fork") == 0 ? parent : process;
    }
    return rows_at_peak(parent);
}

json_t *explanation_peak_rows(const json_t *details)
{
    const json_t *process = largest_process(details);
    json_t *all = rows_at_peak(process);
    json_t *inherited = inherited_rows(details, process);
    json_array_extend(all, inherited);
    json_decref(inherited);
    json_t *rows = json_array();
    for (size_t index = 0; index < json_array_size(all); index++) {
        json_t *row = json_array_get(all, index);
        double bytes = entry_figure(row, "resident_bytes");
        size_t place = 0;
        while (place < json_array_size(rows) &&
               entry_figure(json_array_get(rows, place), "resident_bytes") >= bytes) {
            place++;
        }
        if (bytes >= LISTED_SHARE * peak_of(process)) {
            json_array_insert(rows, place, row);
        }
        json_array_remove(rows, SHOWN_ROWS);
    }
    json_decref(all);
    return rows;
}

/* PART_COUNT if no part is left. */
static enum part largest_part(const json_t *account, const bool *is_taken)
{
    enum part largest = PART_COUNT;
    double most = LISTED_SHARE * entry_figure(account, "rss_bytes");
    for (enum part part = 0; part < PART_COUNT; part++) {
        double bytes = entry_figure(account, part_names[part].field);
        if (!is_taken[part] && bytes > most) {
            largest = part;
            most = bytes;
        }
    }
    return largest;
}

char *explanation_of_peak(const json_t *details)
{
    const json_t *process = largest_process(details);
    if (!process) {
        return NULL;
    }
    const json_t *account = json_object_get(process, "peak");
    char *text = text_format("Peak: %s", units_format(UNIT_BYTES, peak_of(process)).text);
    if (json_array_size(json_object_get(details, "leaks")) > 1) {
        text_append(&text, " in the largest process (%.0f, %s)", entry_figure(process, "pid"),
                    member_text(process, "origin"));
    }
    bool is_taken[PART_COUNT] = {false};
    for (int count = 0; count < NAMED_PARTS; count++) {
        enum part part = largest_part(account, is_taken);
        if (part < PART_COUNT) {
            is_taken[part] = true;
            text_append(
                &text, "%s %s (%s)", count ? ";" : ". Most of it is:", part_label(part, process),
                units_format(UNIT_BYTES, entry_figure(account, part_names[part].field)).text);
        }
    }
    text_append(&text, ".");
    return text;
}

char *explanation_of_peak_cause(const json_t *details)
{
    const json_t *diagnoses = json_object_get(details, "diagnoses");
    for (size_t index = 0; index < json_array_size(diagnoses); index++) {
        if (json_object_get(json_array_get(diagnoses, index), "bytes")) {
            return text_copy(member_text(json_array_get(diagnoses, index), "text"));
        }
    }
    json_t *rows = explanation_peak_rows(details);
    const json_t *row = json_array_get(rows, 0);
    char *text = explanation_of_peak(details);
    if (row) {
        char *place = line_place(row, true);
        const char *holder = member_text(row, "holder");
        text_append(&text, " The largest line is %s, with %s%s%s.", place,
                    units_format(UNIT_BYTES, entry_figure(row, "resident_bytes")).text,
                    *holder ? ", held by " : "", holder);
        free(place);
    }
    json_decref(rows);
    return text;
}

/* Frees the text. */
static void add_text(json_t *texts, char *text)
{
    json_array_append_new(texts, value_of_text(text));
    free(text);
}

static void add_frames(json_t *texts, const json_t *stack, size_t first, size_t end,
                       const char *verb)
{
    for (size_t index = first; index < end; index++) {
        const json_t *frame = json_array_get(stack, index);
        char *place = line_place(frame, false);
        add_text(texts, text_format("%-12s %s in %s", index == first ? verb : "", place,
                                    member_text(frame, "function")));
        free(place);
    }
}

json_t *line_details(const json_t *line)
{
    json_t *texts = json_array();
    const json_t *stack = json_object_get(line, "stack");
    size_t lead = 0;
    while (lead < json_array_size(stack) &&
           (entry_figure(json_array_get(stack, lead), "line") != entry_figure(line, "line") ||
            strcmp(member_text(json_array_get(stack, lead), "file"), member_text(line, "file")) !=
                0)) {
        lead++;
    }
    if (lead < json_array_size(stack)) {
        add_frames(texts, stack, lead, lead + 1, "made at");
        if (*member_text(line, "text")) {
            add_text(texts, text_format("%-14s %s", "", member_text(line, "text")));
        }
        add_frames(texts, stack, lead + 1, json_array_size(stack), "called from");
        add_frames(texts, stack, 0, lead, "deepest in");
    }
    if (*member_text(line, "path")) {
        add_text(texts, text_format("%-12s %s", "held through", member_text(line, "path")));
    }
    return texts;
}

char *explanation_of_health(const json_t *details)
{
    const json_t *growth = json_object_get(details, "small_growth");
    if (json_is_true(json_object_get(details, "explain_failed"))) {
        return text_copy("No diagnosis: the program failed, and no trouble had shown by then.");
    }
    if (json_array_size(json_object_get(details, "not_seen")) > 0) {
        return text_copy("No diagnosis: too much was not seen to tell whether there is trouble.");
    }
    if (!growth) {
        return text_copy(json_object_get(details, "pid")
                             ? "No trouble showed in what could be seen of the process."
                         : json_is_true(json_object_get(details, "explain_lacks_pauses"))
                             ? "No trouble with memory found. The collector's time is not known."
                             : "No trouble found: nothing large keeps growing, waits as garbage or "
                               "lies free, and the collector takes little time.");
    }
    char *text = text_format("No large trouble showed, but memory grew steadily, by %s in %s",
                             units_format(UNIT_BYTES, entry_figure(growth, "bytes")).text,
                             units_format(UNIT_NANOSECONDS, entry_figure(growth, "time_ns")).text);
    if (json_object_get(growth, "line")) {
        char *place = line_place(json_object_get(growth, "line"), true);
        text_append(&text, ", most of it at %s", place);
        free(place);
    }
    if (json_object_get(growth, "filled")) {
        text_append(&text, ". Its holder, %s, has a bound, and is %s full.",
                    member_text(json_object_get(growth, "line"), "holder"),
                    units_format(UNIT_FRACTION, entry_figure(growth, "filled")).text);
    } else {
        text_append(&text, ". A longer run would tell whether that is a leak.");
    }
    return text;
}

static void write_block(const json_t *texts, enum table_format format, FILE *stream)
{
    for (size_t index = 0; index < json_array_size(texts); index++) {
        fprintf(stream, "    %s\n", json_string_value(json_array_get(texts, index)));
    }
    fputs(format == TABLE_MARKDOWN && json_array_size(texts) ? "\n" : "", stream);
}

static void write_peak(const json_t *details, enum table_format format, FILE *stream)
{
    char *text = explanation_of_peak(details);
    json_t *rows = explanation_peak_rows(details);
    if (text) {
        prose_write(format, stream, "%s", text);
    }
    if (json_array_size(rows) > 0) {
        listing_write(rows, peak_listing.columns, SHOWN_ROWS, format, stream);
    } else if (text) {
        fputc('\n', stream);
    }
    json_decref(rows);
    free(text);
}

void explanation_write_diagnoses(const json_t *details, enum table_format format, FILE *stream)
{
    const json_t *diagnoses = json_object_get(details, "diagnoses");
    const json_t *not_seen = json_object_get(details, "not_seen");
    for (size_t index = 0; index < json_array_size(not_seen); index++) {
        const char *sentence = json_string_value(json_array_get(not_seen, index));
        fputs(index == 0 ? "\n" : "", stream);
        prose_write(format, stream, "Not seen: %s", sentence ? sentence : "");
    }
    if (!diagnoses) {
        return;
    }
    fputc('\n', stream);
    write_peak(details, format, stream);
    if (json_array_size(diagnoses) == 0) {
        char *health = explanation_of_health(details);
        prose_write(format, stream, "%s", health);
        free(health);
    }
    for (size_t index = 0; index < json_array_size(diagnoses); index++) {
        const json_t *diagnosis = json_array_get(diagnoses, index);
        json_t *texts = line_details(json_object_get(diagnosis, "line"));
        const char *confirmation = member_text(json_object_get(diagnosis, "confirmation"), "text");
        fputs(index > 0 ? "\n" : "", stream);
        prose_write(format, stream, "%s: %s", member_text(diagnosis, "kind"),
                    member_text(diagnosis, "text"));
        write_block(texts, format, stream);
        prose_write(format, stream, "Remedy: %s", member_text(diagnosis, "remedy"));
        if (*confirmation) {
            prose_write(format, stream, "%s", confirmation);
        }
        json_decref(texts);
    }
}

static void write_accounts(const json_t *process, enum table_format format, FILE *stream)
{
    const json_t *accounts[] = {json_object_get(process, "peak"), json_object_get(process, "end")};
    struct table *table = table_create();
    table_column(table, "part of the RSS", false);
    table_column(table, "at the peak", true);
    table_column(table, "at the end", true);
    for (enum part part = 0; part <= PART_COUNT; part++) {
        struct part_name name = part < PART_COUNT ? (struct part_name){part_names[part].field,
                                                                       part_label(part, process)}
                                                  : (struct part_name){"rss_bytes", "all"};
        table_cell(table, "%s", name.label);
        for (size_t index = 0; index < COUNT_OF(accounts); index++) {
            table_cell(table, "%s",
                       units_format(UNIT_BYTES, entry_figure(accounts[index], name.field)).text);
        }
    }
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
}

static const char *cycle_part(const json_t *cycle, const char *key, size_t index)
{
    const char *text = json_string_value(json_array_get(json_object_get(cycle, key), index));
    return text ? text : "";
}

static size_t cycle_length(const json_t *cycle)
{
    return json_array_size(json_object_get(cycle, "nodes"));
}

void explanation_write_cycle(const json_t *cycle, enum table_format format, FILE *stream)
{
    if (cycle_length(cycle) == 0) {
        return;
    }
    struct table *table = table_create();
    table_column(table, "object", false);
    table_column(table, "through", false);
    table_column(table, "refers to", false);
    for (size_t index = 0; index < cycle_length(cycle); index++) {
        bool is_last = index + 1 == cycle_length(cycle);
        table_cell(table, "%s", cycle_part(cycle, "nodes", index));
        table_cell(table, "%s", cycle_part(cycle, "edges", index));
        table_cell(table, "%s",
                   is_last ? index ? "the first" : "itself"
                           : cycle_part(cycle, "nodes", index + 1));
    }
    prose_write(format, stream, "A typical cycle");
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
}

static void write_process(const json_t *process, enum table_format format, FILE *stream)
{
    write_accounts(process, format, stream);
    for (const struct finding_table *table = finding_tables; table->key; table++) {
        json_t *rows = finding_rows(process, table);
        if (json_array_size(rows) > 0) {
            prose_write(format, stream, "%s", table->title);
            listing_write(rows, table->columns, SHOWN_ROWS, format, stream);
        }
        json_decref(rows);
    }
    explanation_write_cycle(json_object_get(process, "cycle"), format, stream);
    const json_t *gaps = json_object_get(process, "gaps");
    for (size_t index = 0; index < json_array_size(gaps); index++) {
        prose_write(format, stream, "Not seen: %s", json_string_value(json_array_get(gaps, index)));
    }
}

/* Fewer than SHOWN_PROCESSES had a higher peak. */
static bool is_among_largest(const json_t *processes, size_t place)
{
    double peak = peak_of(json_array_get(processes, place));
    size_t ahead = 0;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        double other = peak_of(json_array_get(processes, index));
        ahead += other > peak || (other == peak && index < place);
    }
    return ahead < SHOWN_PROCESSES;
}

void explanation_write_processes(const json_t *details, enum table_format format, FILE *stream)
{
    const json_t *processes = json_object_get(details, "leaks");
    size_t count = json_object_get(details, "diagnoses") ? json_array_size(processes) : 0;
    for (size_t index = 0; index < count; index++) {
        const json_t *process = json_array_get(processes, index);
        if (!is_among_largest(processes, index)) {
            continue;
        }
        if (count > 1) {
            prose_write(format, stream, "== Process %.0f (%s)", entry_figure(process, "pid"),
                        member_text(process, "origin"));
        }
        write_process(process, format, stream);
    }
    if (count > SHOWN_PROCESSES) {
        prose_write(format, stream, "The report has %zu smaller processes too.",
                    count - SHOWN_PROCESSES);
    }
    if (count > 0 && !isnan(entry_figure(json_array_get(processes, 0), "sample_bytes"))) {
        prose_write(
            format, stream,
            "Sizes by line come from a sample every %s; +- is their 95%% interval. Larger blocks "
            "are counted exactly.",
            units_format(UNIT_BYTES, entry_figure(json_array_get(processes, 0), "sample_bytes"))
                .text);
    }
}
