#include "harness/python/run/entry.h"

#include "harness/measure/meters/figures.h"
#include "harness/python/run/notes.h"
#include "harness/python/run/twin.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SHORTEST_SAMPLED_NS 2e7

json_t *triple_json(const int64_t *numbers)
{
    return json_pack("[I, I, I]", (json_int_t)numbers[0], (json_int_t)numbers[1],
                     (json_int_t)numbers[2]);
}

void entry_set_python(json_t *entry, const char *version, enum collector_kind kind)
{
    static const char *const kinds[] = {"generational", "incremental", "whole-heap"};
    member_set_text(entry, "python_version", version);
    member_set_text(entry, "python_build", kind == COLLECTOR_WHOLE_HEAP ? "free-threaded" : "gil");
    member_set_text(entry, "collector_kind", kinds[(size_t)kind % COUNT_OF(kinds)]);
}

static void add_requests(json_t *entry, const struct program_run *run)
{
    struct load_series series = {run->reports, .count = run->loads + run->closing_loads};
    if (run->options->prolonged_ns) {
        series.first_timed = run->closing_loads ? run->loads : run->loads / 2;
        series.disturbance_ns = (double)run->family.totals.longest_pss_reading_ns;
    }
    load_series_add_to_entry(entry, &series);
}

static void add_times(json_t *entry, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    double wall_ns =
        (double)(measurement_takes_turns(run->measurement) ? run->measurement->turn->own_ns
                                                           : run->ended_ns - run->begun_ns);
    double cpu_ns = (double)program_run_cpu_ns(run);
    double pauses_ns = (double)pause_meter_select(&totals->pauses, ALL_GENERATIONS).total_ns;
    double loads = fmax((double)run->loads, 1);
    entry_set_timing(entry, (int64_t)loads, wall_ns / loads, cpu_ns / loads, 1);
    add_requests(entry, run);
    /* The pauses of several processes overlap. Pauses also have the waits for a processor in them,
     * which a time in turns has not. */
    bool overlap = totals->count > 1 || totals->own.has_subinterpreters;
    bool in_turns = measurement_takes_turns(run->measurement);
    pauses_ns = overlap || in_turns ? (double)totals->pause_cpu_ns : pauses_ns;
    /* Without the GIL, threads that run at once are all stopped by one pause. */
    bool stops_all = !overlap && totals->largest.facts.is_free_threaded;
    member_set_number(entry, "gc_share",
                      fmin(pauses_ns / (stops_all ? wall_ns : fmax(wall_ns, cpu_ns)), 1));
    member_set_number(entry, "gc_cpu_time_ns", totals->count ? (double)totals->pause_cpu_ns : NAN);
    if (totals->own.is_left_disabled && !run->options->overrides) {
        member_set_number(entry, "gc_share_before_disabling",
                          (double)totals->pause_ns_before_disabling / fmax(wall_ns, cpu_ns));
    }
    if (totals->finished_ns > 0 && !run->was_stopped) {
        member_set_number(entry, "exit_time_ns",
                          rint((double)(run->ended_ns - totals->finished_ns) *
                               measurement_own_share(run->measurement)));
    }
    if (run->was_stopped && run->was_cut_off && run->options->duration_ns > 0 &&
        run->ended_ns - run->begun_ns >= run->options->duration_ns) {
        json_object_set_new(entry, "fixed_duration", json_true());
    }
    if (!run->was_stopped) {
        const struct rusage *usage = &run->measurement->process.usage;
        member_set_number(entry, "page_faults", (double)(usage->ru_minflt + usage->ru_majflt));
    }
    if (run->options->load) {
        member_set_number(entry, "startup_time_ns", (double)(run->begun_ns - totals->origin_ns));
    }
}

static void add_growth(json_t *entry, const struct program_run *run)
{
    struct growth growth = program_run_growth(run);
    member_set_number(entry, "growth_bytes", rint(growth.bytes / fmax((double)run->loads, 1)));
    json_object_set_new(entry, "memory_is_level", json_boolean(growth.is_level));
    if (run->options->prolonged_ns) {
        json_object_set_new(entry, "steady", json_boolean(growth.is_level));
        if (run->loads_before_full_collection < run->loads) {
            member_set_number(entry, "loads_until_full_collection",
                              (double)run->loads_before_full_collection + 1);
        }
    }
}

static void add_pss_timeline(json_t *entry, const struct timeline *timeline)
{
    json_t *times = json_array();
    json_t *sizes = json_array();
    for (size_t index = 0; index < timeline->count; index++) {
        json_array_append_new(times, json_integer(timeline->points[index].time_ns));
        json_array_append_new(sizes, json_integer(timeline->points[index].rss_bytes));
    }
    json_object_set_new(entry, "pss_timeline",
                        json_pack("{s:o, s:o}", "time_ns", times, "pss_bytes", sizes));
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
        add_pss_timeline(entry, &totals->pss_timeline);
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

static void add_pauses(json_t *entry, const struct totals *totals, bool is_twin)
{
    static const char *const timed[] = {"gc_time_ns",   "pause_p50_ns",     "pause_p99_ns",
                                        "pause_max_ns", "gc_share",         "gc_cpu_time_ns",
                                        "utilisation",  "utilisation_100ms"};
    const struct collection_counts *missed = &totals->missed;
    /* A twin's figures leave out all that came before its timed slices. */
    const struct collection_counts *early =
        is_twin ? &(struct collection_counts){0} : &totals->early;
    figures_add_pauses(entry, &totals->pauses, totals->origin_ns);
    add_unseen(json_object_get(entry, "collections"), early->collections, missed->collections);
    if (totals->marking_runs + totals->idle_runs > 0) {
        const int64_t no_collections[GENERATION_COUNT] = {0, -totals->marking_runs, 0};
        add_unseen(json_object_get(entry, "collections"), no_collections,
                   (const int64_t[GENERATION_COUNT]){0});
        member_set_number(entry, "marking_runs", (double)totals->marking_runs);
        member_set_number(entry, "idle_runs", (double)totals->idle_runs);
    }
    add_unseen(json_object_get(entry, "collected"), early->collected, missed->collected);
    if (missed->collections[0] + missed->collections[1] + missed->collections[2] > 0) {
        for (size_t index = 0; index < COUNT_OF(timed); index++) {
            json_object_set_new(entry, timed[index], json_null());
        }
    }
}

static void add_arenas(json_t *entry, const struct totals *totals)
{
    const struct arena_counts *arenas = &totals->largest.arenas;
    const struct pool_table *pools = &totals->largest.pools;
    struct allocator_statistics statistics = {
        .allocated_bytes = (uint64_t)pools->allocated_bytes,
        /* The program could have written over the count. */
        .class_count = pools->class_count <= POOL_TABLE_CLASSES ? pools->class_count : 0,
        .arenas = (uint64_t)(arenas->mapped - arenas->released),
        .arenas_peak = (uint64_t)arenas->peak,
        .arenas_mapped = (uint64_t)arenas->mapped,
        .arenas_released = (uint64_t)arenas->released,
    };
    statistics.mapped_bytes = statistics.arenas * (uint64_t)arenas->size;
    memcpy(statistics.classes, pools->classes, sizeof pools->classes);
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

/* Oldest first, whichever process ended first. */
static json_t *sorted_versions(json_t *pythons)
{
    json_t *versions = json_array();
    const char *version = NULL;
    json_t *executable = NULL;
    json_object_foreach(pythons, version, executable)
    {
        size_t place = 0;
        while (place < json_array_size(versions) &&
               strverscmp(json_string_value(json_array_get(versions, place)), version) < 0) {
            place++;
        }
        json_array_insert_new(versions, place, value_of_text(version));
    }
    return versions;
}

static void add_interpreter(json_t *entry, const struct totals *totals)
{
    const struct interpreter_facts *facts = &totals->largest.facts;
    const struct allocator_identity *identity = &facts->identity;
    member_set_text(entry, "allocator_library", identity->library);
    member_set_text(entry, "allocator_version", *identity->version ? identity->version : NULL);
    if (*facts->malloc_identity.library) {
        member_set_text(entry, "malloc_library", facts->malloc_identity.library);
        member_set_text(entry, "malloc_version", facts->malloc_identity.version);
    }
    entry_set_python(entry, facts->version, facts->collector_kind);
    if (json_object_size(totals->pythons) > 1) {
        json_object_set_new(entry, "python_versions", sorted_versions(totals->pythons));
    }
    member_set_text(entry, "python_executable", facts->executable);
    add_flag(entry, "subinterpreters", totals->own.has_subinterpreters);
    json_object_set_new(entry, "default_thresholds", triple_json(facts->default_thresholds));
    json_object_set_new(entry, "thresholds", triple_json(facts->thresholds));
    if (totals->own.sets_thresholds) {
        json_object_set_new(entry, "own_thresholds", triple_json(totals->own.thresholds));
    }
    add_flag(entry, "disables_gc", totals->own.disables);
    add_flag(entry, "enables_gc", totals->own.enables);
    add_flag(entry, "freezes_itself", totals->own.freezes);
    add_flag(entry, "froze", totals->freezer.freezes > 0);
    add_freezes(entry, &totals->freezer);
    member_set_number(entry, "process_count", (double)totals->count);
    member_set_number(entry, "forks", (double)totals->forks);
    json_object_set(entry, "processes", totals->processes);
    if (totals->explicit_collections) {
        json_object_set(entry, "explicit_collections", totals->explicit_collections);
    }
}

/* Which allocator is the interpreter's own shows only once it runs. */
static void name_own_mimalloc(json_t *entry, const struct cell *cell)
{
    const char *rest = cell->name + strlen(cell->workload_name) + 1 + strlen(cell->allocator_name);
    char *name = text_format("%s/" CPYTHON_MIMALLOC "%s", cell->workload_name, rest);
    member_set_text(entry, "planned_name", cell->name);
    member_set_text(entry, "name", name);
    member_set_text(entry, "run_name", name);
    member_set_text(entry, "allocator", CPYTHON_MIMALLOC);
    free(name);
}

static void add_unprobed(json_t *entry, const struct program_run *run)
{
    json_t *rows = run->family.unprobed.rows;
    for (size_t index = 0; index < json_array_size(rows); index++) {
        /* One that found no free slot has its settings all the same. */
        add_flag(entry, "partly_probed",
                 json_is_true(json_object_get(json_array_get(rows, index), "python")) &&
                     !run->family.session->unrecorded);
        json_object_set(entry, "unprobed_processes", rows);
    }
}

static void add_requested(json_t *entry, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    if (run->options->mode == MODE_CHECK_MODULES && !run->was_stopped) {
        member_set_number(entry, "own_modules", (double)totals->own_modules);
    }
    add_flag(entry, "own_environment", totals->largest.facts.has_own_environment);
    if (run->options->hashes_output) {
        json_object_set_new(entry, "output_hash",
                            json_sprintf("%016" PRIx64, run->output_hash.value));
    }
    if (run->options->mode == MODE_COUNT) {
        member_set_number(entry, "peak_live_bytes", (double)totals->requests.peak_live_bytes);
        member_set_number(entry, "allocations", (double)totals->requests.allocations);
        member_set_number(entry, "cyclic_objects", entry_figure(entry, "collected"));
        /* Without a last collection, the figure would include whatever garbage was waiting. */
        if (!run->was_stopped || totals->finished_ns) {
            member_set_number(entry, "final_live_bytes", (double)totals->requests.final_live_bytes);
        }
    }
}

/* A sample must find it alive, with its own memory. */
static void add_other_program(json_t *entry, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    bool was_sampled =
        entry_figure(entry, "real_time") >= SHORTEST_SAMPLED_NS && totals->peak_rss > 0;
    member_set_number(entry, "peak_rss_bytes", was_sampled ? (double)totals->peak_rss : NAN);
    member_set_number(entry, "process_count", 0);
    json_object_set_new(
        entry, "notes",
        json_pack("[s]", "A command that runs no Python has only its time, and its peak RSS as "
                         "samples saw it; none if it takes under 20 ms."));
}

json_t *entry_of_run(const struct cell *cell, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    json_t *entry = cell_entry(cell);
    if (!run->measurement->failure) {
        (cell->python ? twin_add_times : add_times)(entry, run);
    }
    if (totals->count > 0) {
        add_memory(entry, run);
        add_growth(entry, run);
        add_pauses(entry, totals, cell->python != NULL);
        add_arenas(entry, totals);
        add_interpreter(entry, totals);
        add_unprobed(entry, run);
        add_requested(entry, run);
        if (totals->largest.facts.uses_own_mimalloc && cell->own_allocator != OWN_MIMALLOC) {
            name_own_mimalloc(entry, cell);
        }
        add_flag(entry, "interrupted", run->was_interrupted);
        add_flag(entry, "overridden", run->options->overrides);
        json_object_set_new(entry, "notes", notes_of_run(run, entry));
    } else if (!run->measurement->failure) {
        add_other_program(entry, run);
    }
    if (cell->python) {
        twin_finish_entry(entry, run);
    }
    return entry;
}
