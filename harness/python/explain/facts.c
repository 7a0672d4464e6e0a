#include "harness/python/explain/facts.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define END_TEXT(array) ((array)[sizeof(array) - 1] = '\0')

static int within(int count, int limit)
{
    return count < 0 ? 0 : count < limit ? count : limit;
}

static void end_frame_texts(struct found_frame *frame)
{
    END_TEXT(frame->file);
    END_TEXT(frame->function);
}

static void end_line_texts(struct found_line *line)
{
    line->depth = within(line->depth, FOUND_FRAMES);
    END_TEXT(line->holder);
    END_TEXT(line->path);
    end_frame_texts(&line->frame);
    for (int depth = 0; depth < line->depth; depth++) {
        end_frame_texts(&line->stack[depth]);
    }
}

static void copy_snapshot(struct snapshot *copy, const struct snapshot *original)
{
    copy->reading = original->reading;
    copy->on_lines = original->on_lines;
    copy->count = within(original->count, FOUND_ROWS);
    for (int row = 0; row < copy->count; row++) {
        copy->lines[row] = original->lines[row];
        end_line_texts(&copy->lines[row]);
    }
}

static void end_ending_texts(struct found_at_end *at_end)
{
    for (size_t row = 0; row < FOUND_ROWS; row++) {
        END_TEXT(at_end->growth[row].name);
        END_TEXT(at_end->garbage[row].name);
        END_TEXT(at_end->uncollectable[row].name);
    }
    at_end->cycle_length = within(at_end->cycle_length, CYCLE_STEPS);
    for (int step = 0; step < at_end->cycle_length; step++) {
        END_TEXT(at_end->cycle[step].type);
        END_TEXT(at_end->cycle[step].reference);
    }
}

/* Leaves the unused rows untouched, since a run may have hundreds of small processes. The readings
 * are not copied: the process's accounts replace them. */
static struct findings *copy_findings(const struct findings *original)
{
    struct findings *copy = memory_array(1, sizeof *copy);
    copy_snapshot(&copy->peak, &original->peak);
    copy_snapshot(&copy->latest, &original->latest);
    copy_snapshot(&copy->highest, &original->highest);
    copy->progress = original->progress;
    copy->process = original->process;
    END_TEXT(copy->process.mapping_library);
    copy->threads = original->threads;
    end_line_texts(&copy->threads.started_at);
    end_frame_texts(&copy->threads.waiting_at);
    for (size_t index = 0; index < GC_FUNCTIONS; index++) {
        copy->gc_calls[index] = original->gc_calls[index];
        end_frame_texts(&copy->gc_calls[index].frame);
    }
    copy->at_end = original->at_end;
    end_ending_texts(&copy->at_end);
    return copy;
}

static struct account account_in(const struct probe_record *record, struct memory_reading reading,
                                 int64_t origin_ns)
{
    if (record->facts.own.has_subinterpreters) { /* pymalloc counts only one interpreter's blocks */
        reading.heap_correction = 0;
    }
    return account_of(&reading, origin_ns);
}

struct process_facts *process_list_add(struct process_list *list)
{
    list->items = memory_resize(list->items, list->count + 1, sizeof *list->items);
    return memset(&list->items[list->count++], 0, sizeof *list->items);
}

static struct process_facts *insert_by_start(struct process_list *list, int64_t start_ns)
{
    struct process_facts *place = process_list_add(list);
    for (; place > list->items && place[-1].start_ns > start_ns; place--) {
        *place = place[-1];
    }
    *place = (struct process_facts){.start_ns = start_ns};
    return place;
}

struct process_facts *process_list_add_record(struct process_list *list, pid_t pid,
                                              const char *origin, const struct probe_record *record,
                                              int64_t origin_ns)
{
    const struct findings *findings = &record->findings;
    struct process_facts *process = insert_by_start(list, record->started_ns - origin_ns);
    process->pid = pid;
    process->origin = origin;
    memcpy(process->command, record->facts.command, sizeof process->command - 1);
    process->is_fork = record->is_fork;
    process->was_seen_to_end = record->has_leak_report;
    process->has_subinterpreters = record->facts.own.has_subinterpreters;
    process->peak = account_in(record, findings->peak.reading, origin_ns);
    process->end = account_in(record, findings->latest.reading, origin_ns);
    process->timeline_count = (size_t)within(findings->reading_count, MOST_READINGS);
    for (size_t index = 0; index < process->timeline_count; index++) {
        process->timeline[index] = account_in(record, findings->readings[index], origin_ns);
    }
    process->findings = copy_findings(findings);
    return process;
}

void process_list_remove(struct process_list *list, int64_t start_ns)
{
    for (size_t index = 0; index < list->count; index++) {
        struct process_facts *process = &list->items[index];
        if (process->start_ns == start_ns) {
            free(process->findings);
            stack_facts_free(&process->stacks);
            list->count--;
            memmove(process, process + 1, (list->count - index) * sizeof *process);
            return;
        }
    }
}

void process_list_free(struct process_list *list)
{
    for (size_t index = 0; index < list->count; index++) {
        free(list->items[index].findings);
        stack_facts_free(&list->items[index].stacks);
    }
    free(list->items);
    *list = (struct process_list){0};
}

static void read_explicit_collections(const json_t *rows, struct timed_facts *timed)
{
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        struct explicit_collections call = {
            .line = (int64_t)json_number_value(json_object_get(row, "line")),
            .count = (int64_t)json_number_value(json_object_get(row, "count")),
            .time_ns = (int64_t)json_number_value(json_object_get(row, "time_ns")),
            .collected = (int64_t)json_number_value(json_object_get(row, "collected")),
        };
        snprintf(call.file, sizeof call.file, "%s", member_text(row, "file"));
        timed->explicit_ns += (double)call.time_ns;
        if (call.time_ns > timed->costliest_call.time_ns) {
            timed->costliest_call = call;
        }
    }
}

static double largest_peak(const json_t *processes)
{
    double largest = NAN;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        largest = fmax(largest, entry_figure(json_array_get(processes, index), "peak_rss_bytes"));
    }
    return largest;
}

static double element_of(const json_t *object, const char *key, size_t index)
{
    return json_number_value(json_array_get(json_object_get(object, key), index));
}

static double highest_rss_until(const json_t *timeline, double time_ns)
{
    double highest = 0;
    size_t count = json_array_size(json_object_get(timeline, "time_ns"));
    for (size_t index = 0; index < count && element_of(timeline, "time_ns", index) <= time_ns;
         index++) {
        highest = fmax(highest, element_of(timeline, "rss_bytes", index));
    }
    return highest;
}

static void read_pauses(const json_t *entry, struct timed_facts *timed)
{
    const json_t *pauses = json_object_get(entry, "longest_pauses");
    const json_t *timeline = json_object_get(entry, "timeline");
    double cpu_share = fmin(timed->collecting_ns / entry_figure(entry, "gc_time_ns"), 1);
    size_t count = json_array_size(json_object_get(pauses, "time_ns"));
    for (size_t index = 0; index < count && index < PAUSES_KEPT; index++) {
        double duration_ns = element_of(pauses, "duration_ns", index);
        double end_ns = element_of(pauses, "time_ns", index) + duration_ns;
        timed->pauses[timed->pause_count++] = (struct timed_pause){
            .cpu_ns = cpu_share * duration_ns,
            .collected = element_of(pauses, "collected", index),
            .highest_rss = highest_rss_until(timeline, end_ns),
            .earlier_rss =
                highest_rss_until(timeline, end_ns - entry_figure(entry, "real_time") / 6),
            .may_be_full = timed->collector_kind != COLLECTOR_GENERATIONAL ||
                           element_of(pauses, "generation", index) == GENERATION_COUNT - 1,
        };
    }
}

static enum collector_kind collector_kind_in(const json_t *entry)
{
    const char *name = member_text(entry, "collector_kind");
    if (strcmp(name, "whole-heap") == 0) {
        return COLLECTOR_WHOLE_HEAP;
    }
    return strcmp(name, "incremental") == 0 ? COLLECTOR_INCREMENTAL : COLLECTOR_GENERATIONAL;
}

struct timed_facts timed_facts_of(const json_t *entry)
{
    const json_t *own_thresholds = json_object_get(entry, "own_thresholds");
    const json_t *in_force = own_thresholds ? own_thresholds : json_object_get(entry, "thresholds");
    bool has_gc_cpu_time = json_object_get(entry, "gc_cpu_time_ns") != NULL;
    struct timed_facts timed = {
        .peak_bytes = entry_figure(entry, entry_peak_field(entry)),
        .peak_pss_bytes = entry_figure(entry, "peak_pss_bytes"),
        .largest_rss = largest_peak(json_object_get(entry, "processes")),
        .largest_unprobed_rss = largest_peak(json_object_get(entry, "unprobed_processes")),
        .run_ns = fmax(entry_figure(entry, "real_time"), entry_figure(entry, "cpu_time")),
        .busy_ns = fmax(entry_figure(entry, "real_time") / 4, entry_figure(entry, "cpu_time")),
        .gc_share = entry_figure(entry, "gc_share"),
        .collecting_ns = entry_figure(entry, has_gc_cpu_time ? "gc_cpu_time_ns" : "gc_time_ns"),
        .threshold0 = json_number_value(json_array_get(in_force, 0)),
        .threshold2 = json_number_value(json_array_get(in_force, 2)),
        .collected = entry_figure(entry, "collected"),
        .collector_kind = collector_kind_in(entry),
        .is_work_fixed =
            !json_object_get(entry, "fixed_duration") && !json_object_get(entry, "startup_time_ns"),
        .was_frozen_by_cell = json_object_get(entry, "froze") != NULL,
        .sets_own_thresholds = own_thresholds != NULL,
        .is_collector_off = json_object_get(entry, "gc_share_before_disabling") ||
                            strcmp(member_text(entry, "collector"), "off") == 0,
    };
    snprintf(timed.allocator, sizeof timed.allocator, "%s", member_text(entry, "allocator"));
    read_explicit_collections(json_object_get(entry, "explicit_collections"), &timed);
    read_pauses(entry, &timed);
    return timed;
}

double main_arena_bytes(const struct process_facts *process)
{
    const struct findings *findings = process->findings;
    if (!findings || !findings->process.uses_glibc) {
        return NAN;
    }
    return fmax((double)findings->latest.reading.malloc_main,
                (double)findings->peak.reading.malloc_main);
}
