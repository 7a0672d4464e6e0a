#include "harness/python/explain/report.h"

#include "harness/python/explain/account.h"
#include "harness/python/explain/growth.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/units.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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
    bool is_owned = line->owned_share >= 0.5 && line->frame.line > 0;
    member_set_number(row, "settled_bytes", (double)line->settled_bytes);
    set_text(row, "holder", is_owned ? line->holder : "", sizeof line->holder);
    set_text(row, "path", is_owned ? line->path : "", sizeof line->path);
    json_object_set_new(row, "growing",
                        json_boolean(line_keeps_growing(line, findings, is_of_peak)));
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
        struct found_line line = findings->highest.lines[index];
        if (line_was_freed_at_the_end(&line, findings)) {
            json_t *row = line_json(&line, findings, true);
            json_object_set_new(row, "under_main", json_boolean(line.was_under_main));
            json_array_append_new(rows, row);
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
    if (record->findings.freed_early > 0) {
        warnings_add(gaps,
                     "What it would have held after its peak: a collection of ours freed %s of "
                     "garbage there, so its later figures may be too low.",
                     units_format(UNIT_BYTES, (double)record->findings.freed_early).text);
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
