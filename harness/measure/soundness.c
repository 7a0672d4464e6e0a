#include "harness/measure/soundness.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>

/* Shares of the timed work. A shell or a shim on the way to an interpreter has a little of both. */
#define MOST_WAITING 0.05
#define MOST_PARALLEL 0.1
/* Less than this is a sample or two. */
#define LEAST_NOTICED_NS 5e6

/* An RSS may differ by this much from that of the run alone, and by that many bytes more.
 * Allocators' timers run on while a process is stopped, and some size themselves by its processors.
 */
#define RSS_SHARE 0.05
#define RSS_SLACK 0x1p20

/* Work that ends at a time of day gets half as much done beside one other. */
#define LEAST_TIME_SHARE 0.58
#define LEAST_CLOCKED_NS 1e8
#define CLOCKED_SPREAD 0.1 /* between two runs alone */

void evidence_add_obstacle(struct evidence *evidence, const char *format, ...)
{
    if (!evidence->obstacle) {
        va_list arguments;
        va_start(arguments, format);
        evidence->obstacle = text_format_list(format, arguments);
        va_end(arguments);
    }
}

static bool exceeds(int64_t part_ns, const struct observation *observation, double share)
{
    return (double)part_ns > fmax(share * (double)observation->seen_ns, LEAST_NOTICED_NS);
}

static bool waits(const struct measurement *measurement)
{
    return exceeds(measurement->observation.waiting_ns, &measurement->observation, MOST_WAITING);
}

static void add_waiting(struct evidence *evidence, const struct measurement *measurement)
{
    const struct observation *observation = &measurement->observation;
    evidence_add_obstacle(evidence, "%s waits (sleep, I/O or a server) for %.0f%% of its time",
                          measurement->job->cell->name,
                          100 * (double)observation->waiting_ns / (double)observation->seen_ns);
}

static void add_resources(struct evidence *evidence, json_t *resources)
{
    evidence->resources = evidence->resources ? evidence->resources : json_object();
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(resources, name, value)
    {
        if (json_object_get(evidence->resources, name)) {
            evidence_add_obstacle(evidence, "each run %s, so two at once might collide", name);
        }
        json_object_set_nocheck(evidence->resources, name, value);
    }
}

void evidence_add_run_alone(struct evidence *evidence, const struct measurement *measurement)
{
    const json_t *entry = measurement->entry;
    const struct observation *observation = &measurement->observation;
    struct job *job = measurement->job;
    if (entry_failed(entry)) {
        return;
    }
    job->expected_ns = job->alone.time_ns = entry_figure(entry, "real_time");
    job->alone.peak_rss = entry_figure(entry, "peak_rss_bytes");
    job->alone.final_rss = entry_figure(entry, "final_rss_bytes");
    evidence->memory +=
        fmax(job->alone.peak_rss, 0) + fmax(entry_figure(entry, "scratch_bytes"), 0);
    evidence->runs_alone++;
    evidence->waiting_runs += waits(measurement);
    if (measurement->cannot_take_turns) {
        free(evidence->obstacle);
        evidence->obstacle = text_copy(measurement->cannot_take_turns);
        evidence->rules_out_turns = true;
    }
    if (exceeds(observation->parallel_ns, observation, MOST_PARALLEL) ||
        entry_figure(entry, "cpu_time") > (1 + MOST_PARALLEL) * job->alone.time_ns + 1e5) {
        evidence_add_obstacle(evidence, "%s uses several processors", job->cell->name);
    }
    if (evidence->runs_alone > 1 && waits(measurement)) {
        add_waiting(evidence, measurement);
    }
    if (observation->controls_processes) {
        evidence_add_obstacle(
            evidence, "it stops processes itself, or starts some outside its process group");
    }
    add_resources(evidence, measurement->resources);
    if (!evidence_is_enough(evidence)) {
        job->alone.time_ns = 0; /* it may have read from disk, or compiled its modules */
    }
}

bool evidence_is_enough(const struct evidence *evidence)
{
    return evidence->runs_alone > (evidence->waiting_runs || json_object_size(evidence->resources));
}

static bool has_moved(double figure, double alone)
{
    return fabs(figure - alone) > RSS_SHARE * alone + RSS_SLACK;
}

bool evidence_add_round(struct evidence *evidence, const struct measurement *measurements,
                        size_t count)
{
    size_t known = 0;
    size_t shortened = 0;
    for (const struct measurement *each = measurements; each < measurements + count; each++) {
        const struct job *job = each->job;
        if (!entry_failed(each->entry) && waits(each)) {
            add_waiting(evidence, each);
        }
        if (entry_failed(each->entry) || job->alone.time_ns == 0) {
            continue;
        }
        if (has_moved(entry_figure(each->entry, "peak_rss_bytes"), job->alone.peak_rss) ||
            has_moved(entry_figure(each->entry, "final_rss_bytes"), job->alone.final_rss)) {
            evidence_add_obstacle(evidence, "the RSS of %s was not the same in turns as alone",
                                  job->cell->name);
        }
        known++;
        shortened += job->alone.time_ns > LEAST_CLOCKED_NS &&
                     entry_figure(each->entry, "real_time") < LEAST_TIME_SHARE * job->alone.time_ns;
    }
    evidence->has_taken_turns = true;
    return known > 0 && shortened == known;
}

void evidence_add_repeat(struct evidence *evidence, const struct measurement *measurement)
{
    double time_ns = entry_figure(measurement->entry, "real_time");
    struct job *job = measurement->job;
    if (fabs(time_ns / job->alone.time_ns - 1) <= CLOCKED_SPREAD) {
        evidence_add_obstacle(evidence, "it did less work in turns, so it may go by the clock");
    }
    job->alone.time_ns = entry_failed(measurement->entry) ? 0 : time_ns;
}

void evidence_free(struct evidence *evidence)
{
    free(evidence->obstacle);
    json_decref(evidence->resources);
}
