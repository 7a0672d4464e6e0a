#include "harness/python/profile/explain/report.h"

#include "harness/python/profile/explain/account.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* A line keeps growing if, from the time that it had its first tenth, it had gained a good part by
 * two thirds of the way to the end, went on to gain more, and never lost much. */
#define ONSET_SHARE 0.1
#define LEAST_SHARE_BEFORE 0.2
#define LEAST_SHARE_AFTER 0.12
#define LARGEST_DROP 0.25
#define LEAST_SPAN 0.1 /* of the time after the imports */
#define LATE 0.8       /* likewise: what is freed after this was held to the end */

enum {
    LONGEST_SOURCE_LINE = 160,
    LARGEST_SOURCE = 1 << 24,
};

/* The process may have died while it wrote the text. */
static void set_text(json_t *object, const char *key, const char *text, size_t size)
{
    char *whole = text_format("%.*s", (int)size, text);
    member_set_text(object, key, *whole ? whole : NULL);
    free(whole);
}

static size_t at_most(int count, size_t limit)
{
    return count < 0 ? 0 : (size_t)count < limit ? (size_t)count : limit;
}

static void add_source(json_t *row, int number)
{
    const char *file = member_text(row, "file");
    struct stat status;
    FILE *stream = number > 0 && stat(file, &status) == 0 && S_ISREG(status.st_mode) &&
                           status.st_size < LARGEST_SOURCE
                       ? fopen(file, "re")
                       : NULL;
    char *line = NULL;
    while (stream && number > 0 && getline(&line, &(size_t){0}, stream) > 0) {
        if (--number == 0) {
            char *start = line + strspn(line, " \t");
            start[strcspn(start, "\r\n")] = '\0';
            for (char *each = start; *each; each++) {
                *each = (unsigned char)*each < ' ' ? ' ' : *each;
            }
            set_text(row, "text", start, LONGEST_SOURCE_LINE);
        }
        free(line);
        line = NULL;
    }
    free(line);
    if (stream) {
        fclose(stream);
    }
}

static json_t *frame_json(const struct found_frame *frame)
{
    json_t *row = json_object();
    set_text(row, "file", frame->file, sizeof frame->file);
    member_set_number(row, "line", frame->line > 0 ? (double)frame->line : NAN);
    set_text(row, "function", frame->function, sizeof frame->function);
    return row;
}

/* On the straight line between the points on either side. */
static double bytes_at(const struct found_line *line, double steps)
{
    size_t after = (size_t)fmin(fmax(steps, 0), HISTORY_POINTS - 1);
    double before = after ? (double)line->history[after - 1] : 0;
    return before + (steps - (double)after) * ((double)line->history[after] - before);
}

static bool was_freed_at_the_end(const struct found_line *line, const struct findings *findings)
{
    double late_ns = (double)findings->imports_end_ns +
                     LATE * (double)(findings->progress_ns - findings->imports_end_ns);
    return 2 * line->returned >= line->bytes && 2 * line->bytes_now <= line->bytes &&
           (double)line->returned_at_ns >= late_ns;
}

static bool keeps_growing(const struct found_line *line, const struct findings *findings,
                          bool is_of_peak)
{
    double step_ns = fmax((double)findings->step_ns, 1);
    double end = (double)findings->progress_ns / step_ns;
    double bytes = (double)line->bytes;
    if (line->frame.line == 0 || (is_of_peak && !was_freed_at_the_end(line, findings))) {
        return false;
    }
    double highest = 0;
    size_t onset = at_most((int)end, HISTORY_POINTS);
    double top = 0;
    for (size_t point = 0; point < onset; point++) {
        top = fmax(top, (double)line->history[point]);
    }
    while (is_of_peak && onset > 0 && (double)line->history[onset - 1] < (1 - ONSET_SHARE) * top) {
        onset--; /* back over its release */
    }
    end = is_of_peak ? fmin(end, (double)onset + 0.5) : end;
    while (onset > 0 && (double)line->history[onset - 1] > ONSET_SHARE * bytes) {
        onset--;
    }
    for (size_t point = onset + 1; (double)point + 1 < end && point < HISTORY_POINTS; point++) {
        highest = fmax(highest, (double)line->history[point - 1]);
        if (highest - (double)line->history[point] > LARGEST_DROP * bytes) {
            return false;
        }
    }
    double span = end - (double)onset;
    double two_thirds = (double)onset + span * 2 / 3;
    double then = bytes_at(line, two_thirds);
    /* What a parent builds for the workers that it then forks has stopped growing. */
    bool is_for_workers =
        findings->last_fork_ns && bytes_at(line, (double)findings->last_fork_ns / step_ns + 1) >=
                                      (1 - LEAST_SHARE_AFTER) * bytes;
    return span >= LEAST_SPAN * (end - (double)findings->imports_end_ns / step_ns) &&
           line->blocks + line->mapped > 4 && then >= LEAST_SHARE_BEFORE * bytes &&
           then <= (1 - LEAST_SHARE_AFTER) * bytes && !is_for_workers;
}

static json_t *line_json(const struct found_line *line, const struct findings *findings,
                         bool is_of_peak)
{
    json_t *row = frame_json(&line->frame);
    add_source(row, line->frame.line);
    member_set_number(row, "bytes", (double)line->bytes);
    member_set_number(row, "error_bytes", (double)line->error);
    member_set_number(row, "resident_bytes", (double)line->resident);
    member_set_number(row, "native_bytes", (double)line->native);
    member_set_number(row, "mapped_bytes", (double)line->mapped);
    member_set_number(row, "blocks", (double)line->blocks);
    bool is_owned = line->owned_share >= 0.5;
    set_text(row, "holder", is_owned ? line->holder : "", sizeof line->holder);
    set_text(row, "path", is_owned ? line->path : "", sizeof line->path);
    json_object_set_new(row, "growing", json_boolean(keeps_growing(line, findings, is_of_peak)));
    json_t *stack = json_array();
    for (size_t index = 0; index < at_most(line->depth, FOUND_FRAMES); index++) {
        json_array_append_new(stack, frame_json(&line->stack[index]));
    }
    json_object_set_new(row, "stack", stack);
    return row;
}

/* Also gives their bytes. */
static double add_lines(json_t *found, const char *key, const struct snapshot *snapshot,
                        const struct findings *findings)
{
    json_t *rows = json_array();
    double bytes = 0;
    for (size_t index = 0; index < at_most(snapshot->count, FOUND_ROWS); index++) {
        json_array_append_new(
            rows, line_json(&snapshot->lines[index], findings, snapshot == &findings->peak));
        bytes += (double)snapshot->lines[index].bytes;
    }
    json_object_set_new(found, key, rows);
    return bytes;
}

static json_t *freed_lines_json(const struct findings *findings)
{
    json_t *rows = json_array();
    for (size_t index = 0; index < at_most(findings->highest.count, FOUND_ROWS); index++) {
        const struct found_line *line = &findings->highest.lines[index];
        if (was_freed_at_the_end(line, findings)) {
            json_array_append_new(rows, line_json(line, findings, true));
        }
    }
    return rows;
}

static json_t *types_json(const struct found_type *types, bool has_bytes)
{
    json_t *rows = json_array();
    for (const struct found_type *type = types; type < types + FOUND_ROWS && type->count; type++) {
        json_t *row = json_object();
        set_text(row, "type", type->name, sizeof type->name);
        member_set_number(row, "count", (double)type->count);
        if (has_bytes) {
            member_set_number(row, "bytes", (double)type->bytes);
            member_set_number(row, "own_bytes", (double)type->own_bytes);
        }
        json_array_append_new(rows, row);
    }
    return rows;
}

static json_t *account_json(const struct probe_record *record, struct memory_reading reading,
                            int64_t origin_ns)
{
    /* pymalloc counts the blocks of only one interpreter. */
    reading.heap_correction = record->facts.own.has_subinterpreters ? 0 : reading.heap_correction;
    return account_of(&reading, origin_ns);
}

static json_t *gaps_json(const struct probe_record *record)
{
    json_t *gaps = json_array();
    if (!record->has_leak_report) {
        json_array_append_new(
            gaps, json_string("It was killed or replaced before its end, so its last figures are "
                              "from shortly before, and its objects were not counted by type."));
    }
    if (record->findings.lacks_stacks) {
        json_array_append_new(
            gaps, json_string(
                      "The stacks of this version of Python cannot be read, so no line is named."));
    }
    if (record->findings.lacks_census) {
        json_array_append_new(
            gaps, json_string("Its objects could not be walked, as happens while several threads "
                              "run without a GIL, so types and holders may be missing."));
    }
    if (record->facts.own.has_subinterpreters) {
        json_array_append_new(
            gaps,
            json_string("Types, holders and garbage are those of its first interpreter alone."));
    }
    return gaps;
}

json_t *findings_json(const struct probe_record *record, int64_t origin_ns)
{
    const struct findings *findings = &record->findings;
    json_t *cycle =
        json_loadb(findings->cycle, strnlen(findings->cycle, sizeof findings->cycle), 0, NULL);
    json_t *timeline = json_array();
    for (size_t index = 0; index < at_most(findings->reading_count, MOST_READINGS); index++) {
        json_array_append_new(timeline, account_json(record, findings->readings[index], origin_ns));
    }
    json_t *found = json_pack(
        "{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "growth", types_json(findings->growth, true),
        "cyclic_garbage", types_json(findings->garbage, true), "cycle", cycle ? cycle : json_null(),
        "gc_garbage", types_json(findings->uncollectable, false), "peak",
        account_json(record, findings->peak.reading, origin_ns), "end",
        account_json(record, findings->latest.reading, origin_ns), "timeline", timeline, "gaps",
        gaps_json(record));
    double held = add_lines(found, "lines", &findings->latest, findings);
    if (add_lines(found, "peak_lines", &findings->peak, findings) < 1.25 * held + 0x1p20) {
        json_array_clear(json_object_get(found, "peak_lines"));
    }
    json_object_set_new(found, "freed_lines", freed_lines_json(findings));
    member_set_number(found, "sample_bytes", SAMPLE_BYTES);
    member_set_number(found, "own_bytes", (double)findings->peak.reading.own);
    member_set_number(found, "unshared_bytes", record->is_fork ? (double)findings->unshared : NAN);
    member_set_number(found, "main_arena_bytes",
                      findings->uses_glibc ? fmax((double)findings->latest.reading.malloc_main,
                                                  (double)findings->peak.reading.malloc_main)
                                           : NAN);
    member_set_number(found, "malloc_threads", findings->large_threads);
    set_text(found, "mapping_library", findings->mapping_library, sizeof findings->mapping_library);
    return found;
}
