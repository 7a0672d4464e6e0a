#include "harness/python/explain/report.h"

#include "harness/python/explain/kinds.h"
#include "harness/python/explain/stack_report.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/explanation.h"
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

/* An empty text is written as null. */
static void set_text(json_t *object, const char *key, const char *text)
{
    member_set_text(object, key, *text ? text : NULL);
}

void report_source(json_t *row, const char *file, int number)
{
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
            start[strnlen(start, LONGEST_SOURCE_LINE)] = '\0';
            set_text(row, "text", start);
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
    set_text(row, "file", frame->file);
    member_set_number(row, "line", frame->line > 0 ? (double)frame->line : NAN);
    set_text(row, "function", frame->function);
    return row;
}

static json_t *line_json(const struct judged_line *line)
{
    const struct found_line *found = line->found;
    json_t *row = frame_json(&found->frame);
    report_source(row, found->frame.file, found->frame.line);
    member_set_number(row, "bytes", line->bytes);
    member_set_number(row, "error_bytes", line->is_mapped ? NAN : (double)found->error);
    set_text(row, "library", line->is_mapped ? line->library : "");
    member_set_number(row, "resident_bytes", line->resident);
    member_set_number(row, "native_bytes", (double)found->native);
    member_set_number(row, "mapped_bytes", (double)found->mapped);
    member_set_number(row, "blocks", (double)found->blocks);
    member_set_number(row, "settled_bytes", (double)found->settled_bytes);
    set_text(row, "holder", line->has_holder ? found->holder : "");
    set_text(row, "path", line->has_holder ? found->path : "");
    json_object_set_new(row, "growing", json_boolean(line->is_growing));
    json_t *stack = json_array();
    for (int depth = 0; depth < found->depth; depth++) {
        json_array_append_new(stack, frame_json(&found->stack[depth]));
    }
    json_object_set_new(row, "stack", stack);
    return row;
}

static json_t *lines_json(const struct line_list *lines)
{
    json_t *rows = json_array();
    for (size_t index = 0; index < lines->count; index++) {
        json_array_append_new(rows, line_json(&lines->items[index]));
    }
    return rows;
}

/* `under_main` is for readers of the file. No diagnosis depends on it. */
static json_t *freed_lines_json(const struct line_list *lines)
{
    json_t *rows = lines_json(lines);
    for (size_t index = 0; index < lines->count; index++) {
        const struct judged_line *line = &lines->items[index];
        bool is_under_main = line->release == RELEASED_BY_CANCELLING;
        for (int depth = 0; depth < line->found->depth; depth++) {
            is_under_main |= strcmp(line->found->stack[depth].function, "main") == 0;
        }
        json_object_set_new(json_array_get(rows, index), "under_main", json_boolean(is_under_main));
    }
    return rows;
}

static json_t *types_json(const struct found_type *types, bool has_bytes)
{
    json_t *rows = json_array();
    for (const struct found_type *type = types; type < types + FOUND_ROWS && type->count; type++) {
        json_t *row = json_object();
        set_text(row, "type", type->name);
        member_set_number(row, "count", (double)type->count);
        if (has_bytes) {
            member_set_number(row, "bytes", (double)type->bytes);
            member_set_number(row, "own_bytes", (double)type->own_bytes);
        }
        json_array_append_new(rows, row);
    }
    return rows;
}

static json_t *cycle_json(const struct found_at_end *at_end)
{
    if (at_end->cycle_length == 0) {
        return json_null();
    }
    json_t *nodes = json_array();
    json_t *edges = json_array();
    for (int step = 0; step < at_end->cycle_length; step++) {
        json_array_append_new(nodes, value_of_text(at_end->cycle[step].type));
        json_array_append_new(edges, value_of_text(at_end->cycle[step].reference));
    }
    return json_pack("{s:o, s:o}", "nodes", nodes, "edges", edges);
}

static json_t *account_json(const struct account *account)
{
    json_t *row = json_object();
    member_set_number(row, "time_ns", account->time_ns);
    member_set_number(row, "rss_bytes", account->rss);
    for (enum part part = 0; part < PART_COUNT; part++) {
        member_set_number(row, part_names[part].field, account->parts[part]);
    }
    return row;
}

void report_accounts(json_t *row, const struct process_facts *process)
{
    json_t *timeline = json_array();
    for (size_t index = 0; index < process->timeline_count; index++) {
        json_array_append_new(timeline, account_json(&process->timeline[index]));
    }
    json_object_set_new(row, "peak", account_json(&process->peak));
    json_object_set_new(row, "end", account_json(&process->end));
    json_object_set_new(row, "timeline", timeline);
}

static void add_other_peak(json_t *sentences, const struct diagnosis *diagnosis)
{
    if (diagnosis->doubts.other_peak > 0) {
        warnings_add(sentences,
                     "The timed run itself: its RSS peaked at %s, and that of this run at %s.",
                     units_format(UNIT_BYTES, diagnosis->facts->timed.largest_rss).text,
                     units_format(UNIT_BYTES, diagnosis->doubts.other_peak).text);
    }
}

static json_t *doubts_json(const struct diagnosis *diagnosis)
{
    const struct doubts *doubts = &diagnosis->doubts;
    json_t *sentences = json_array();
    if (doubts->unexplained > 0) {
        warnings_add(sentences,
                     "What holds %s of the RSS: no allocator or mapping accounts for it.",
                     units_format(UNIT_BYTES, doubts->unexplained).text);
    }
    if (doubts->growth_without_line > 0) {
        warnings_add(sentences, "Where %s of growth came from: none of the listed lines took it.",
                     units_format(UNIT_BYTES, doubts->growth_without_line).text);
    }
    if (doubts->unprobed > 0) {
        warnings_add(sentences,
                     "The inside of a process with an RSS of %s: the probe was not in it.",
                     units_format(UNIT_BYTES, doubts->unprobed).text);
    }
    add_other_peak(sentences, diagnosis);
    return sentences;
}

static json_t *gaps_json(const struct diagnosis *diagnosis, const struct judged_process *process)
{
    const struct found_process *found = &process->facts->findings->process;
    json_t *gaps = json_array();
    if (!process->facts->was_seen_to_end) {
        warnings_add(gaps, "It was killed or replaced before its end, so its last figures are "
                           "from shortly before, and its objects were not counted by type.");
    }
    if (found->lacks_stacks) {
        warnings_add(gaps,
                     "The stacks of this version of Python cannot be read, so no line is named.");
    }
    if (found->lacks_census) {
        warnings_add(gaps,
                     "Its objects could not be counted, as happens while several threads "
                     "run without a GIL, so types, and holders in other threads, may be missing.");
    }
    if (found->lacks_garbage_types) {
        warnings_add(gaps,
                     "The types of most of its garbage: while threads run without a GIL, only "
                     "the first collections' garbage is counted by type.");
    }
    if (process->was_disturbed) {
        warnings_add(gaps,
                     "What it would have held after its peak: a collection of ours freed %s of "
                     "garbage there, so its later figures may be too low.",
                     units_format(UNIT_BYTES, (double)found->freed_early).text);
    }
    if (process->facts->has_subinterpreters) {
        warnings_add(gaps, "Types, holders and garbage are those of its first interpreter alone.");
    }
    if (diagnosis->facts->processes.count == 1) {
        add_other_peak(gaps, diagnosis);
    }
    return gaps;
}

static json_t *process_json(const struct diagnosis *diagnosis, const struct judged_process *process)
{
    const struct process_facts *facts = process->facts;
    const struct findings *findings = facts->findings;
    json_t *row = json_object();
    json_object_set_new(row, "growth", types_json(findings->at_end.growth, true));
    json_object_set_new(row, "cyclic_garbage", types_json(findings->at_end.garbage, true));
    json_object_set_new(row, "cycle", cycle_json(&findings->at_end));
    json_object_set_new(row, "gc_garbage", types_json(findings->at_end.uncollectable, false));
    report_accounts(row, facts);
    json_object_set_new(row, "gaps", gaps_json(diagnosis, process));
    report_stacks(row, diagnosis, process);
    json_object_set_new(row, "lines", lines_json(&process->lines));
    json_object_set_new(row, "peak_lines", lines_json(&process->peak_lines));
    json_object_set_new(row, "freed_lines", freed_lines_json(&process->freed_lines));
    member_set_number(row, "sample_bytes", SAMPLE_BYTES);
    member_set_number(row, "own_bytes", (double)findings->peak.reading.own);
    member_set_number(row, "unshared_bytes",
                      facts->is_fork ? (double)findings->process.unshared : NAN);
    member_set_number(row, "main_arena_bytes", main_arena_bytes(facts));
    member_set_number(row, "threads", process->most_threads + 1);
    member_set_number(row, "greenlets", (double)findings->threads.greenlets);
    member_set_number(row, "stack_bytes", process->stack_bytes);
    member_set_number(row, "copied_by_collections_bytes",
                      (double)findings->process.copied_by_collections);
    member_set_number(row, "malloc_threads", process->large_threads);
    set_text(row, "mapping_library", findings->process.mapping_library);
    member_set_number(row, "pid", facts->pid);
    member_set_text(row, "command", facts->command);
    member_set_text(row, "origin", facts->origin);
    member_set_number(row, "start_ns", (double)facts->start_ns);
    return row;
}

json_t *report_processes(const struct diagnosis *diagnosis)
{
    json_t *rows = json_array();
    for (size_t index = 0; index < diagnosis->facts->processes.count; index++) {
        json_array_append_new(rows, process_json(diagnosis, &diagnosis->processes[index]));
    }
    return rows;
}

/* Takes the text apart. It may be NULL. */
static json_t *flags_json(char *flags)
{
    json_t *words = json_array();
    for (char *rest = flags; rest;) {
        json_array_append_new(words, value_of_text(strsep(&rest, " ")));
    }
    return words;
}

static json_t *trouble_json(const struct diagnosis *diagnosis, enum kind kind, const char *command)
{
    const struct trouble *trouble = &diagnosis->troubles[kind];
    const struct timed_facts *timed = &diagnosis->facts->timed;
    bool is_time = kinds[kind].is_time;
    json_t *line = trouble->line ? line_json(trouble->line) : NULL;
    char *place = line_place(line, true);
    struct figure_text amount =
        units_format(is_time ? UNIT_NANOSECONDS : UNIT_BYTES, trouble->amount);
    struct wording wording = kinds[kind].describe(
        &(struct subject){diagnosis, trouble, timed, amount.text, place, command});
    if (trouble->processes > 1) {
        text_append(&wording.text, ", over %zu processes", trouble->processes);
    }
    text_append(&wording.text, ".");
    json_t *row = json_pack("{s:s}", "kind", kinds[kind].name);
    member_set_text(row, "text", wording.text);
    member_set_number(row, is_time ? "time_ns" : "bytes", round(trouble->amount));
    member_set_text(row, "remedy", wording.remedy);
    json_object_set_new(row, "remedy_flags", flags_json(wording.flags));
    if (line) {
        json_object_set_new(row, "line", line);
    }
    free(wording.flags);
    free(wording.remedy);
    free(wording.text);
    free(place);
    return row;
}

static json_t *small_growth_json(const struct trouble *growth)
{
    const struct process_facts *process = growth->process->facts;
    json_t *row = json_object();
    member_set_number(row, "bytes", round(growth->amount));
    member_set_number(row, "time_ns", process->end.time_ns - process->timeline->time_ns);
    if (growth->line && growth->line->is_bounded) {
        member_set_number(row, "filled", growth->line->found->holding.filled_percent / 100.0);
    }
    if (growth->line) {
        json_object_set_new(row, "line", line_json(growth->line));
    }
    return row;
}

void report_diagnoses(json_t *details, const struct diagnosis *diagnosis, const char *command)
{
    json_t *diagnoses = json_array();
    for (size_t index = 0; index < diagnosis->found_count; index++) {
        json_array_append_new(diagnoses, trouble_json(diagnosis, diagnosis->found[index], command));
    }
    json_object_set_new(details, "diagnoses", diagnoses);
    json_object_set_new(details, "not_seen", doubts_json(diagnosis));
    json_object_set_new(details, "explain_lacks_pauses",
                        json_boolean(isnan(diagnosis->facts->timed.gc_share)));
    if (diagnosis->small_growth.amount > 0) {
        json_object_set_new(details, "small_growth", small_growth_json(&diagnosis->small_growth));
    }
}
