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

static void copy_snapshot(struct snapshot *copy, const struct snapshot *original)
{
    copy->reading = original->reading;
    copy->on_lines = original->on_lines;
    copy->count = within(original->count, FOUND_ROWS);
    for (int row = 0; row < copy->count; row++) {
        struct found_line *line = &copy->lines[row];
        *line = original->lines[row];
        line->depth = within(line->depth, FOUND_FRAMES);
        END_TEXT(line->holder);
        END_TEXT(line->path);
        end_frame_texts(&line->frame);
        for (int depth = 0; depth < line->depth; depth++) {
            end_frame_texts(&line->stack[depth]);
        }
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
        .gc_share = entry_figure(entry, "gc_share"),
        .collecting_ns = entry_figure(entry, has_gc_cpu_time ? "gc_cpu_time_ns" : "gc_time_ns"),
        .threshold0 = json_number_value(json_array_get(in_force, 0)),
        .sets_own_thresholds = own_thresholds != NULL,
        .is_collector_off = json_object_get(entry, "gc_share_before_disabling") ||
                            strcmp(member_text(entry, "collector"), "off") == 0,
    };
    snprintf(timed.allocator, sizeof timed.allocator, "%s", member_text(entry, "allocator"));
    read_explicit_collections(json_object_get(entry, "explicit_collections"), &timed);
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
