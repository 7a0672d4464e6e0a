#include "harness/measure/workers/live_pass.h"

#include "harness/meters/figures.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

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

static bool count(json_t *entry, const struct cell *cell, const struct worker_options *options,
                  struct error *error)
{
    struct launch launch = {cell, options, PASS_COUNT_LIVE_BYTES, NULL};
    struct outcome *outcome = memory_array(1, sizeof *outcome);
    bool succeeded = launch_worker(&launch, outcome, error);
    if (succeeded) {
        const struct worker_report *report = &outcome->report;
        json_t *counts = json_object();
        member_set_number(counts, "peak", (double)report->final_live.peak);
        member_set_number(counts, "final", (double)live_bytes_now(&report->final_live));
        json_object_set_new_nocheck(options->live_counts, cell->name, counts);

        json_t *pass = json_object();
        figures_add_timeline(pass, &outcome->timeline);
        figures_add_longest_pauses(pass, &report->pauses, report->started_ns);
        json_object_set_new(entry, "live_pass", pass);
    } else {
        error_format(error, "while counting live bytes: %s", error->message);
    }
    free(outcome);
    return succeeded;
}

bool live_pass_add(json_t *entry, const struct cell *cell, const struct worker_options *options,
                   struct error *error)
{
    if (!json_object_get(options->live_counts, cell->name) && !count(entry, cell, options, error)) {
        return false;
    }
    const json_t *counts = json_object_get(options->live_counts, cell->name);
    entry_set_live_bytes(entry, entry_figure(counts, "peak"), entry_figure(counts, "final"));
    return true;
}
