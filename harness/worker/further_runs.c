#include "harness/worker/further_runs.h"

#include "harness/measure/supervisor.h"
#include "harness/worker/counting.h"
#include "harness/worker/entry.h"
#include "results/metric.h"
#include "results/results.h"

json_t *further_run(const struct job *job, struct worker_options options, struct error *error)
{
    options.pass.min_time_ns = 0;
    options.turn_path = NULL;
    json_t *entry = measure_alone(worker_job(job->cell, &options));
    if (entry && !entry_failed(entry)) {
        return entry;
    }
    error_format(error, "%s", entry ? member_text(entry, "error_message") : "interrupted");
    json_decref(entry);
    return NULL;
}

static json_t *pick(const json_t *entry, const char *first, const char *second)
{
    return json_pack("{s:O, s:O}", first, json_object_get(entry, first), second,
                     json_object_get(entry, second));
}

static bool add_live_bytes(const struct job *job, json_t *entry, struct error *error)
{
    struct worker_options options = *(const struct worker_options *)job->options;
    options.pass.purpose = PASS_COUNT_LIVE_BYTES;
    json_t *counted =
        job->first ? json_incref((json_t *)job->first) : further_run(job, options, error);
    if (!counted) {
        return FAIL(error, "while counting live bytes: %s", error->message);
    }
    entry_set_live_bytes(entry, entry_figure(counted, "peak_live_bytes"),
                         entry_figure(counted, "final_live_bytes"));
    if (!job->first) {
        json_object_set_new(entry, "live_pass", pick(counted, "timeline", "longest_pauses"));
    }
    json_decref(counted);
    return true;
}

static bool add_other_seeds(const struct job *job, json_t *entry, struct error *error)
{
    struct worker_options options = *(const struct worker_options *)job->options;
    json_t *rows = json_array();
    json_object_set_new(entry, "other_seeds", rows);
    while (json_array_size(rows) < OTHER_SEEDS) {
        options.pass.seed++;
        json_t *other = further_run(job, options, error);
        if (!other) {
            return FAIL(error, "with --seed %lld: %s", (long long)options.pass.seed,
                        error->message);
        }
        json_t *row = pick(other, "peak_rss_bytes", "final_rss_bytes");
        member_set_number(row, "seed", (double)options.pass.seed);
        json_array_append_new(rows, row);
        json_decref(other);
    }
    return true;
}

bool further_runs_add(const struct job *job, json_t *entry, struct error *error)
{
    const struct worker_options *options = job->options;
    bool has_objects = job->cell->workload->reach != REACHES_ALLOCATOR;
    /* A steady pass has been through the states of many seeds. */
    bool is_seeded =
        json_is_true(json_object_get(entry, "seeded")) && !json_object_get(entry, "slices");
    if (entry_failed(entry)) {
        return true;
    }
    if (options->counts_live_bytes && has_objects && !add_live_bytes(job, entry, error)) {
        return false;
    }
    return job->first ||
           ((!options->tries_other_seeds || !is_seeded || add_other_seeds(job, entry, error)) &&
            (!options->count_instructions || counting_add(job, entry, error)));
}
