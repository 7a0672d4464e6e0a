#include "harness/python/run/watch/totals.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Only a parent learns how a child died, and a fork may exec from C. */
#define UNSEEN_ENDING "signal or exec"
#define CPU_FACTOR_FOR_A_PLACE 2

static void append_row(json_t **rows, json_t *row)
{
    *rows = *rows ? *rows : json_array();
    if (json_array_size(*rows) < LISTED_PROCESSES) {
        json_array_append(*rows, row);
    }
    json_decref(row);
}

static void add_python(struct totals *totals, json_t *row, const struct interpreter_facts *facts)
{
    if (*facts->version) {
        char *version = text_format("%s%s", facts->version, facts->is_free_threaded ? "t" : "");
        totals->pythons = totals->pythons ? totals->pythons : json_object();
        member_set_text(totals->pythons, version, facts->executable);
        member_set_text(row, "python_version", version);
        free(version);
    }
}

static json_t *process_row(const struct totals *totals, const struct watched_process *process,
                           const struct probe_record *record, int64_t cpu_ns)
{
    static const char *const endings[] = {UNSEEN_ENDING, "exit", "os._exit", "exec"};
    json_t *row = json_object();
    member_set_number(row, "pid", process->pid);
    member_set_number(row, "parent", record->parent);
    member_set_text(row, "command", record->facts.command);
    member_set_text(row, "origin", process->origin);
    member_set_text(row, "ending",
                    process->was_stopped ? "stopped"
                                         : endings[(size_t)record->ending % COUNT_OF(endings)]);
    member_set_number(row, "start_ns", (double)(record->started_ns - totals->origin_ns));
    member_set_number(row, "cpu_time_ns", (double)cpu_ns);
    member_set_number(row, "peak_rss_bytes", (double)process->peak_rss);
    json_t *collections = json_array();
    for (int each = 0; each < GENERATION_COUNT; each++) {
        json_array_append_new(collections,
                              json_integer((json_int_t)record->pauses.generations[each].count +
                                           record->early.collections[each] +
                                           record->missed.collections[each] -
                                           (each == 1 ? record->marking_runs : 0)));
    }
    json_object_set_new(row, "collections", collections);
    struct generation_pauses all = pause_meter_select(&record->pauses, ALL_GENERATIONS);
    member_set_number(row, "gc_time_ns", all.count ? (double)all.total_ns : NAN);
    member_set_number(row, "pause_max_ns", all.count ? (double)all.longest_ns : NAN);
    return row;
}

void explicit_collections_add(json_t **rows, const struct explicit_collections *own)
{
    char *file = text_format("%.*s", FOUND_TEXT, own->file);
    json_t *row =
        json_pack("{s:o, s:I}", "file", value_of_text(file), "line", (json_int_t)own->line);
    free(file);
    json_t *sum = NULL;
    for (size_t index = 0; index < json_array_size(*rows); index++) {
        json_t *known = json_array_get(*rows, index);
        bool is_same = json_equal(json_object_get(known, "file"), json_object_get(row, "file")) &&
                       entry_figure(known, "line") == (double)own->line;
        sum = is_same ? known : sum;
    }
    const struct {
        const char *key;
        int64_t value;
    } figures[] = {{"count", own->count}, {"time_ns", own->time_ns}, {"collected", own->collected}};
    for (size_t index = 0; index < COUNT_OF(figures); index++) {
        member_set_number(sum ? sum : row, figures[index].key,
                          fmax(entry_figure(sum, figures[index].key), 0) +
                              (double)figures[index].value);
    }
    if (sum) {
        json_decref(row);
    } else {
        append_row(rows, row);
    }
}

static void add_counts(struct collection_counts *sum, const struct collection_counts *part)
{
    for (int each = 0; each < GENERATION_COUNT; each++) {
        sum->collections[each] += part->collections[each];
        sum->collected[each] += part->collected[each];
    }
}

static void add_own_settings(struct own_settings *sum, const struct own_settings *part)
{
    if (part->sets_thresholds) {
        memcpy(sum->thresholds, part->thresholds, sizeof sum->thresholds);
    }
    sum->sets_thresholds |= part->sets_thresholds;
    sum->disables |= part->disables;
    sum->enables |= part->enables;
    sum->freezes += part->freezes;
    sum->is_left_disabled |= part->is_left_disabled;
    sum->has_subinterpreters |= part->has_subinterpreters;
}

static void keep_if_largest(struct totals *totals, const struct watched_process *process,
                            const struct probe_record *record)
{
    if (process->peak_rss < totals->largest.peak_rss) {
        return;
    }
    bool has_own_reading = record->final_rss > 0 && !process->was_stopped;
    totals->largest.peak_rss = process->peak_rss;
    totals->largest.baseline_rss = record->baseline_rss;
    totals->largest.final_rss = has_own_reading ? record->final_rss : process->rss;
    totals->largest.facts = record->facts;
    totals->largest.arenas = record->arenas;
    totals->largest.pools = record->pools;
}

/* Whether the process is to be listed. A parent ends last, perhaps after thousands of its children.
 * So in a full list, a process takes the place of one that had far less processor time. */
static bool make_room(struct totals *totals, int64_t cpu_ns)
{
    json_t *rows = totals->processes;
    if (json_array_size(rows) < LISTED_PROCESSES) {
        return true;
    }
    size_t least = 0;
    double least_ns = INFINITY;
    for (size_t index = 0; index < LISTED_PROCESSES; index++) {
        double own_ns = entry_figure(json_array_get(rows, index), "cpu_time_ns");
        if (own_ns < least_ns) {
            least = index;
            least_ns = own_ns;
        }
    }
    if ((double)cpu_ns <= CPU_FACTOR_FOR_A_PLACE * least_ns) {
        return false;
    }
    if (totals->explained) {
        process_list_remove(totals->explained,
                            (int64_t)entry_figure(json_array_get(rows, least), "start_ns"));
    }
    json_array_remove(rows, least);
    return true;
}

void totals_add(struct totals *totals, const struct watched_process *process,
                const struct probe_record *record, const struct stack_table *stacks)
{
    int64_t cpu_ns = process->cpu_ns - process->cpu_before_ns;
    json_t *row = process_row(totals, process, record, cpu_ns);
    add_python(totals, row, &record->facts);
    if (make_room(totals, cpu_ns) && totals->explained && record->findings.peak.reading.time_ns) {
        struct process_facts *facts = process_list_add_record(
            totals->explained, process->pid, process->origin, record, totals->origin_ns);
        facts->stacks = stack_facts_read(stacks);
    }
    for (size_t index = 0; index < PROBE_COLLECT_LINES && record->explicit_collections[index].count;
         index++) {
        explicit_collections_add(&totals->explicit_collections,
                                 &record->explicit_collections[index]);
    }
    append_row(&totals->processes, row);
    totals->count++;
    totals->forks += record->is_fork;
    totals->cpu_ns += cpu_ns;
    totals->pause_cpu_ns += record->pause_cpu_ns;
    totals->pause_ns_before_disabling += record->facts.own.is_left_disabled
                                             ? record->pause_ns_before_disabling
                                             : record->pause_cpu_ns;
    totals->own_modules += record->own_modules;
    totals->requests.allocations += record->requests.allocations;
    totals->requests.peak_live_bytes += record->requests.peak_live_bytes;
    totals->requests.final_live_bytes += record->requests.final_live_bytes;
    totals->marking_runs += record->marking_runs;
    totals->idle_runs += record->idle_runs;
    totals->peak_rss = process->peak_rss > totals->peak_rss ? process->peak_rss : totals->peak_rss;
    if (process->pid == totals->command) {
        totals->finished_ns = record->finished_ns;
    }
    pause_meter_merge(&totals->pauses, &record->pauses);
    add_counts(&totals->early, &record->early);
    add_counts(&totals->missed, &record->missed);
    totals->untraced_pauses += record->ring_dropped;
    add_own_settings(&totals->own, &record->facts.own);
    if (record->facts.freezes > 0 &&
        (!totals->freezer.freezes || process->pid == totals->command)) {
        totals->freezer = record->facts;
    }
    keep_if_largest(totals, process, record);
}

static int by_start(const void *left, const void *right)
{
    double first = entry_figure(*(json_t *const *)left, "start_ns");
    double second = entry_figure(*(json_t *const *)right, "start_ns");
    return (first > second) - (first < second);
}

static void sort_rows(json_t *rows)
{
    json_t *sorted[LISTED_PROCESSES];
    size_t count = json_array_size(rows);
    for (size_t index = 0; index < count; index++) {
        sorted[index] = json_incref(json_array_get(rows, index));
    }
    qsort(sorted, count, sizeof *sorted, by_start);
    for (size_t index = 0; index < count; index++) {
        json_array_set_new(rows, index, sorted[index]);
    }
}

void totals_finish(struct totals *totals, int signal)
{
    sort_rows(totals->processes);
    for (size_t index = 0; index < json_array_size(totals->processes); index++) {
        json_t *row = json_array_get(totals->processes, index);
        if (signal && sigabbrev_np(signal) && entry_figure(row, "pid") == totals->command &&
            strcmp(member_text(row, "ending"), UNSEEN_ENDING) == 0) {
            json_object_set_new(row, "ending", json_sprintf("SIG%s", sigabbrev_np(signal)));
        }
    }
}

void totals_free(struct totals *totals)
{
    json_decref(totals->processes);
    json_decref(totals->pythons);
    json_decref(totals->explicit_collections);
}
