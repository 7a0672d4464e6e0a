#include "harness/worker/entry.h"

#include "harness/measure/meters/figures.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/steady.h"

#include <math.h>
#include <stdlib.h>

/* Below this much live data, RSS over live bytes shows only the process's fixed costs. */
enum {
    LEAST_LIVE_BYTES = 4096
};

static double overhead(const json_t *entry, const char *rss_field, double live)
{
    double grown = entry_figure(entry, rss_field) - entry_figure(entry, "baseline_rss_bytes");
    return live >= LEAST_LIVE_BYTES && grown > 0 ? grown / live : NAN;
}

void entry_set_live_bytes(json_t *entry, double peak, double final)
{
    member_set_number(entry, "peak_live_bytes", peak);
    member_set_number(entry, "final_live_bytes", final);
    member_set_number(entry, "overhead", overhead(entry, "peak_rss_bytes", peak));
    member_set_number(entry, "final_overhead", overhead(entry, "final_rss_bytes", final));
}

void rss_samples_add(struct rss_samples *samples, const struct worker_report *report,
                     struct timeline_point point)
{
    if (samples->timeline.count == 0) {
        timeline_add(&samples->timeline, (struct timeline_point){0, report->baseline.resident, 0});
    }
    timeline_add(&samples->timeline, point);
    samples->peak = point.rss_bytes > samples->peak ? point.rss_bytes : samples->peak;
}

static void end_timeline(struct rss_samples *samples, const struct worker_report *report,
                         bool has_live_bytes)
{
    struct timeline *timeline = &samples->timeline;
    int64_t length_ns = report->ended_ns - report->started_ns;
    while (timeline->count > 1 && timeline->points[timeline->count - 1].time_ns >= length_ns) {
        timeline->count--;
    }
    rss_samples_add(samples, report,
                    (struct timeline_point){length_ns, report->final.resident,
                                            live_bytes_now(&report->final_live)});
    for (size_t index = 0; index < timeline->count && !has_live_bytes; index++) {
        timeline->points[index].live_bytes = -1;
    }
}

static void add_memory(json_t *entry, const struct worker_report *report,
                       const struct rss_samples *samples, bool has_settled)
{
    member_set_number(entry, "baseline_rss_bytes", (double)report->baseline.resident);
    member_set_number(entry, "peak_rss_bytes",
                      fmax((double)samples->peak, (double)report->unsettled.peak));
    member_set_number(entry, "final_rss_bytes", (double)report->final.resident);
    if (has_settled) {
        member_set_number(entry, "unsettled_rss_bytes", (double)report->unsettled.resident);
    }
    member_set_number(entry, "scratch_bytes", (double)report->scratch_bytes);
    member_set_number(entry, "lazy_free_bytes", (double)report->final.lazy_free);
    member_set_number(entry, "huge_page_bytes", (double)report->final.huge_pages);
    member_set_number(entry, "page_faults", (double)report->page_faults);
    figures_add_timeline(entry, &samples->timeline);
}

static void add_caches(json_t *entry, const struct worker_report *report)
{
    if (report->cache_count == 0) {
        return;
    }
    json_t *caches = json_object();
    for (size_t index = 0; index < report->cache_count; index++) {
        const struct cache_statistics *cache = &report->caches[index];
        uint64_t requests = cache->hits + cache->misses;
        if (requests > 0) {
            char *field = text_format("%s_hit_rate", cache->name);
            member_set_number(entry, field, (double)cache->hits / (double)requests);
            free(field);
        }
        json_object_set_new(caches, cache->name,
                            json_pack("{s:I, s:I}", "hits", (json_int_t)cache->hits, "misses",
                                      (json_int_t)cache->misses));
    }
    json_object_set_new(entry, "caches", caches);
}

double entry_add_slices(json_t *entry, const struct cell *cell, struct slice_plan plan,
                        const struct slice_meter *meter)
{
    if (plan.ageing == 0) {
        if (cell->workload->steady_scale) {
            json_object_set_new(entry, "steady", json_false());
            member_set_text(entry, "steady_reason", SHORT_PASS_REASON);
        }
        return 1;
    }
    int slowest = (int)fmax(slices_slowest_generation(meter, plan.ageing / 2), 0);
    json_t *slices = json_pack("{s:i, s:i}", "ageing", plan.ageing, "slowest_generation", slowest);
    for (const struct slice *each = meter->slices; each < meter->slices + meter->count; each++) {
        figures_append(slices, "items", (double)each->items);
        figures_append(slices, "time_ns", (double)each->time_ns);
        figures_append(slices, "slowest_pause_ns", (double)each->pause_ns[slowest]);
        figures_append(slices, "rss_bytes", (double)each->rss_bytes);
    }
    json_object_set_new(entry, "slices", slices);
    double factor = steady_whole_cycle_factor(entry);
    member_set_number(entry, "whole_cycle_factor", factor);
    steady_stamp(NULL, entry);
    return factor;
}

void entry_take_pauses_alone(json_t *entry, const struct slice_meter *meter)
{
    int slowest = slices_slowest_generation(meter, STEADY_AGEING_SLICES);
    if (slowest >= 0 && meter->alone.generations[slowest].count > 0) {
        figures_set_pause_lengths(entry, &meter->alone);
        json_object_set_new(entry, "pauses_alone", json_true());
    }
}

void entry_add_report(json_t *entry, const struct measurement *measurement,
                      const struct worker_report *report, struct rss_samples *samples)
{
    const struct worker_options *options = measurement->job->options;
    const struct timing *timing = &report->timing;
    /* In turns, Google Benchmark's wall time has the others' turns in it. */
    double real_ns = measurement_takes_turns(measurement)
                         ? timing->cpu_ns + (double)measurement->turn->waited_ns
                         : timing->real_ns;
    const struct cell *cell = measurement->job->cell;
    double factor = entry_add_slices(entry, cell, pass_plan(cell, &options->pass), &report->slices);
    entry_set_timing(entry, timing->iterations, factor * real_ns, factor * timing->cpu_ns,
                     (double)report->items);
    if (measurement_takes_turns(measurement)) {
        member_set_number(entry, "own_share", measurement_own_share(measurement));
    }
    /* A workload with no heap keeps its own count; see further_runs.h for the others. */
    bool has_live_bytes = measurement->job->cell->workload->reach == REACHES_ALLOCATOR ||
                          options->pass.purpose == PASS_COUNT_LIVE_BYTES;
    end_timeline(samples, report, has_live_bytes);
    add_memory(entry, report, samples, options->pass.settle_ns > 0);
    entry_set_live_bytes(entry, has_live_bytes ? (double)report->final_live.peak : NAN,
                         has_live_bytes ? (double)live_bytes_now(&report->final_live) : NAN);
    if (options->pass.purpose == PASS_COUNT_BY_HARDWARE) {
        member_set_number(entry, "instructions", (double)report->instructions);
    }
    json_object_set_new(entry, "seeded", json_boolean(report->is_seeded));
    figures_add_pauses(entry, &report->pauses, report->started_ns);
    entry_take_pauses_alone(entry, &report->slices);
    figures_add_allocator(entry, &report->allocator);
    add_caches(entry, report);
    if (report->startup_dependent_collections > 0) {
        member_set_number(entry, "startup_dependent_collections",
                          (double)report->startup_dependent_collections);
        char *note = text_format("%s: " STARTUP_NOTE, measurement->job->cell->workload_name);
        json_object_set_new(entry, "notes", json_pack("[o]", value_of_text(note)));
        free(note);
    }
    for (size_t index = 0; index < report->figure_count; index++) {
        member_set_number(entry, report->figures[index].name, report->figures[index].value);
    }
}
