#include "harness/profile/entry.h"

#include "harness/measure/study.h"
#include "harness/meters/figures.h"
#include "harness/profile/notes.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static json_t *triple_json(const int64_t *numbers)
{
    return json_pack("[I, I, I]", (json_int_t)numbers[0], (json_int_t)numbers[1],
                     (json_int_t)numbers[2]);
}

static void add_times(json_t *entry, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    double wall_ns = (double)(run->ended_ns - run->begun_ns);
    double cpu_ns = (double)program_run_cpu_ns(run);
    double pauses_ns = (double)pause_meter_select(&totals->pauses, ALL_GENERATIONS).total_ns;
    entry_set_timing(entry, 1, wall_ns, cpu_ns, 1);
    member_set_number(entry, "gc_share", pauses_ns / fmax(wall_ns, cpu_ns));
    if (totals->finished_ns > 0 && !run->was_stopped) {
        member_set_number(entry, "exit_time_ns", (double)(run->ended_ns - totals->finished_ns));
    }
    if (run->was_stopped && run->options->duration_ns > 0 &&
        run->ended_ns - run->begun_ns >= run->options->duration_ns) {
        json_object_set_new(entry, "fixed_duration", json_true());
    }
    if (run->options->load) {
        member_set_number(entry, "startup_time_ns", (double)(run->begun_ns - totals->origin_ns));
    }
}

static void add_memory(json_t *entry, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    int64_t final = run->was_stopped ? run->family.rss : totals->largest.final_rss;
    member_set_number(entry, "baseline_rss_bytes", (double)totals->largest.baseline_rss);
    member_set_number(entry, "peak_rss_bytes", (double)totals->peak_rss);
    member_set_number(entry, "final_rss_bytes", final > 0 ? (double) final : NAN);
    if (totals->peak_pss > 0) {
        /* It is read only while several live, and the peak may have been that of one alone. */
        member_set_number(entry, "peak_pss_bytes",
                          fmax((double)totals->peak_pss, (double)totals->largest.peak_rss));
    }
    struct timeline timeline = totals->timeline;
    if (timeline.count == 0) { /* it was over before the first sample */
        int64_t length_ns = run->ended_ns - totals->origin_ns;
        timeline_add(&timeline, (struct timeline_point){length_ns, totals->peak_rss, -1});
    }
    figures_add_timeline(entry, &timeline);
}

static void add_unseen(json_t *counts, const int64_t *early, const int64_t *missed)
{
    for (size_t each = 0; each < GENERATION_COUNT; each++) {
        json_int_t seen = json_integer_value(json_array_get(counts, each));
        json_array_set_new(counts, each, json_integer(seen + early[each] + missed[each]));
    }
}

static void add_pauses(json_t *entry, const struct totals *totals)
{
    static const char *const timed[] = {"gc_time_ns", "pause_p50_ns", "pause_p99_ns",
                                        "pause_max_ns", "gc_share"};
    const struct collection_counts *missed = &totals->missed;
    figures_add_pauses(entry, &totals->pauses, totals->origin_ns);
    add_unseen(json_object_get(entry, "collections"), totals->early.collections,
               missed->collections);
    add_unseen(json_object_get(entry, "collected"), totals->early.collected, missed->collected);
    if (missed->collections[0] + missed->collections[1] + missed->collections[2] > 0) {
        for (size_t index = 0; index < COUNT_OF(timed); index++) {
            json_object_set_new(entry, timed[index], json_null());
        }
    }
}

/* A row of the table is five numbers: class, block size, pools, blocks in use, blocks free. */
static void read_pool_row(const char *line, struct allocator_statistics *statistics)
{
    uint64_t numbers[5];
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        line += strspn(line, " ");
        if (*line < '0' || *line > '9') {
            return;
        }
        char *rest = NULL;
        numbers[index] = strtoull(line, &rest, 10);
        line = rest;
    }
    if (statistics->class_count < ALLOCATOR_MAX_CLASSES) {
        statistics->classes[statistics->class_count++] =
            (struct size_class_statistics){numbers[1], numbers[2], numbers[3], numbers[4]};
        statistics->allocated_bytes += numbers[1] * numbers[3];
    }
}

static void add_arenas(json_t *entry, const struct totals *totals)
{
    const struct arena_counts *arenas = &totals->largest.arenas;
    struct allocator_statistics statistics = {
        .arenas = (uint64_t)(arenas->mapped - arenas->released),
        .arenas_peak = (uint64_t)arenas->peak,
        .arenas_mapped = (uint64_t)arenas->mapped,
        .arenas_released = (uint64_t)arenas->released,
    };
    statistics.mapped_bytes = statistics.arenas * (uint64_t)arenas->size;
    for (const char *line = totals->largest.pool_table; (line = strchr(line, '\n'));) {
        read_pool_row(++line, &statistics);
    }
    figures_add_allocator(entry, &statistics);
    if (arenas->mapped > 0) {
        member_set_number(entry, "arena_bytes", (double)arenas->size);
    }
}

static void add_flag(json_t *entry, const char *key, bool is_set)
{
    if (is_set) {
        json_object_set_new(entry, key, json_true());
    }
}

static void add_freezes(json_t *entry, const struct interpreter_facts *facts)
{
    if (!*facts->freeze_file) {
        return;
    }
    json_t *lines = json_array();
    int64_t first = facts->freezes > PROBE_FREEZE_LINES ? facts->freezes - PROBE_FREEZE_LINES : 0;
    for (int64_t each = first; each < facts->freezes; each++) {
        json_array_append_new(lines, json_integer(facts->freeze_lines[each % PROBE_FREEZE_LINES]));
    }
    member_set_text(entry, "freeze_file", facts->freeze_file);
    json_object_set(entry, "freeze_line", json_array_get(lines, json_array_size(lines) - 1));
    json_object_set_new(entry, "freeze_lines", lines);
}

static void add_interpreter(json_t *entry, const struct totals *totals)
{
    const struct interpreter_facts *facts = &totals->largest.facts;
    const struct allocator_identity *identity = &facts->identity;
    member_set_text(entry, "allocator_library", identity->library);
    member_set_text(entry, "allocator_version", *identity->version ? identity->version : NULL);
    member_set_text(entry, "python_version", facts->version);
    json_object_set_new(entry, "default_thresholds", triple_json(facts->default_thresholds));
    json_object_set_new(entry, "thresholds", triple_json(facts->thresholds));
    if (totals->own.sets_thresholds) {
        json_object_set_new(entry, "own_thresholds", triple_json(totals->own.thresholds));
    }
    add_flag(entry, "disables_gc", totals->own.disables);
    add_flag(entry, "enables_gc", totals->own.enables);
    add_flag(entry, "freezes_itself", totals->own.freezes);
    add_freezes(entry, &totals->freezer);
    member_set_number(entry, "process_count", (double)totals->count);
    member_set_number(entry, "forks", (double)totals->forks);
    json_object_set(entry, "processes", totals->processes);
    if (totals->leaks) {
        json_object_set(entry, "leaks", totals->leaks);
    }
}

json_t *entry_of_run(const struct cell *cell, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    json_t *entry = cell_entry(cell);
    if (run->failure) {
        entry_set_failure(entry, run->error.message);
        member_set_text(entry, "failure", run->failure);
    } else {
        add_times(entry, run);
    }
    if (totals->count > 0) {
        add_memory(entry, run);
        add_pauses(entry, totals);
        add_arenas(entry, totals);
        add_interpreter(entry, totals);
        add_flag(entry, "overridden", run->options->overrides);
        json_object_set_new(entry, "notes", notes_of_run(run));
    }
    return entry;
}
