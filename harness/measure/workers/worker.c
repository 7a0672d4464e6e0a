#include "harness/measure/workers/worker.h"

#include "harness/cli/command.h"
#include "harness/measure/study.h"
#include "harness/measure/workers/counting.h"
#include "harness/measure/workers/live_pass.h"
#include "harness/meters/figures.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "results/memory.h"
#include "results/results.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIELD(member) offsetof(struct worker_options, member)

/* A build with no pause clock and no RSS sampling exists only for `make overhead` to time. */
#ifdef PYMEMBENCH_UNMETERED
#define TIMED_PASS PASS_UNMETERED
#else
#define TIMED_PASS PASS_MEASURE
#endif

static const char *const counters[] = {"auto", "hardware", "callgrind", NULL};

const struct setting worker_flags[] = {
    {"scale", SETTING_REAL, FIELD(scale), "X", "1", 1e-6, 1e6, .help = "a multiplier on the work"},
    {"seed", SETTING_INTEGER, FIELD(seed), "N", "1", 0, 1e15, .help = "the workloads' seed"},
    {"timeout", SETTING_DURATION, FIELD(timeout_ns), "TIME", "10m", 0, 3600e12,
     .help = "fail a cell whose worker takes longer; 0 is no limit"},
    {"min-time", SETTING_DURATION, FIELD(min_time_ns), "TIME", "0", 0, 3600e9,
     .help = "after the first pass, let Google Benchmark time warm passes for this long; 0 times "
             "the first pass itself"},
    {"settle", SETTING_DURATION, FIELD(settle_ns), "TIME", "0", 0, 3600e9,
     .help = "wait this long before the final RSS is read"},
    {"memory-limit", SETTING_SIZE, FIELD(memory_limit), "SIZE", "0", 0, 0x1p46,
     .help = "fail a cell whose RSS passes this; 0 is 90% of the memory available"},
    {"count-instructions", SETTING_SWITCH, FIELD(count_instructions),
     .help = "also count the instructions of the timed region, once a cell"},
    {"counter", SETTING_CHOICE, FIELD(counter), "KIND", "auto", .choices = counters,
     .help = "what counts them"},
    {0},
};

json_t *worker_options_json(const struct worker_options *options)
{
    json_t *work = json_object();
    member_set_number(work, "scale", options->scale);
    member_set_number(work, "seed", (double)options->seed);
    member_set_number(work, "min_time_ns", (double)options->min_time_ns);
    member_set_number(work, "settle_ns", (double)options->settle_ns);
    return work;
}

static void add_memory(json_t *entry, const struct outcome *outcome, bool has_settled)
{
    const struct worker_report *report = &outcome->report;
    int64_t baseline = report->baseline.resident;
    int64_t final = report->final.resident;
    int64_t peak = outcome->sampled_peak > report->unsettled.peak ? outcome->sampled_peak
                                                                  : report->unsettled.peak;
    peak = final > peak ? final : peak;
    member_set_number(entry, "baseline_rss_bytes", (double)baseline);
    member_set_number(entry, "peak_rss_bytes", (double)peak);
    member_set_number(entry, "final_rss_bytes", (double) final);
    if (has_settled) {
        member_set_number(entry, "unsettled_rss_bytes", (double)report->unsettled.resident);
    }
    member_set_number(entry, "scratch_bytes", (double)report->scratch_bytes);
    member_set_number(entry, "lazy_free_bytes", (double)report->final.lazy_free);
    member_set_number(entry, "huge_page_bytes", (double)report->final.huge_pages);
    member_set_number(entry, "page_faults", (double)report->page_faults);
    figures_add_timeline(entry, &outcome->timeline);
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

static void add_figures(json_t *entry, const struct launch *launch, const struct outcome *outcome)
{
    const struct worker_report *report = &outcome->report;
    entry_set_timing(entry, report->timing.iterations, report->timing.real_ns,
                     report->timing.cpu_ns, (double)report->items);
    add_memory(entry, outcome, launch->options->settle_ns > 0);
    if (launch_counts_live_bytes(launch)) {
        entry_set_live_bytes(entry, (double)report->final_live.peak,
                             (double)live_bytes_now(&report->final_live));
    } else {
        entry_set_live_bytes(entry, NAN, NAN);
    }
    figures_add_pauses(entry, &report->pauses, report->started_ns);
    figures_add_allocator(entry, &report->allocator);
    add_caches(entry, report);
    for (size_t index = 0; index < report->figure_count; index++) {
        member_set_number(entry, report->figures[index].name, report->figures[index].value);
    }
}

/* Swaps an entry for one that says why its cell failed; for NULL after Ctrl-C. */
static json_t *discard(json_t *entry, const struct cell *cell, const struct error *error)
{
    json_decref(entry);
    if (interrupted()) {
        return NULL;
    }
    entry = cell_entry(cell);
    entry_set_failure(entry, error->message);
    return entry;
}

json_t *worker_measure(const struct cell *cell, const void *untyped)
{
    const struct worker_options *options = untyped;
    struct launch launch = {cell, options, TIMED_PASS, NULL};
    struct outcome *outcome = memory_array(1, sizeof *outcome);
    struct error error;
    json_t *entry = cell_entry(cell);
    bool succeeded = launch_worker(&launch, outcome, &error);
    if (succeeded) {
        add_figures(entry, &launch, outcome);
    }
    if (succeeded && options->live_counts && !launch_counts_live_bytes(&launch)) {
        succeeded = live_pass_add(entry, cell, options, &error);
    }
    entry = succeeded ? entry : discard(entry, cell, &error);
    if (entry) {
        const struct allocator_identity *identity = &outcome->report.identity;
        member_set_text(entry, "allocator_library", *identity->library ? identity->library : NULL);
        member_set_text(entry, "allocator_version", *identity->version ? identity->version : NULL);
    }
    free(outcome);
    return entry;
}

json_t *worker_measure_and_count(const struct cell *cell, const void *untyped)
{
    const struct worker_options *options = untyped;
    json_t *entry = worker_measure(cell, options);
    struct error error;
    if (!entry || entry_failed(entry) || !options->count_instructions ||
        counting_add(entry, cell, options, &error)) {
        return entry;
    }
    return discard(entry, cell, &error);
}

/* The allocator variables of an environment, as one text. */
static char *allocator_variables(char *const *variables)
{
    char *text = text_copy("");
    for (; *variables; variables++) {
        if (variable_steers_allocator(*variables)) {
            text_append(&text, "%s\n", *variables);
        }
    }
    return text;
}

bool worker_adopt_allocator(const struct cell *cell, struct allocator *allocator,
                            struct error *error)
{
    static const char marker[] = "PYMEMBENCH_ADOPTED";
    struct environment environment = cell_environment(cell);
    char *wanted = allocator_variables(environment.variables);
    char *present = allocator_variables(environ);
    bool is_ready = getenv(marker) || strcmp(wanted, present) == 0;
    free(present);
    free(wanted);
    if (!is_ready) {
        environment_set(&environment, marker, "1");
        execve(path_of_self(), (char *const *)command_line(), environment.variables);
        error_format(error, "cannot start %s again: %s", path_of_self(), strerror(errno));
    }
    environment_free(&environment);
    unsetenv(marker);
    struct allocator_identity identity;
    struct fault fault;
    return is_ready && (cell_open_allocator(cell, allocator, &identity, &fault) ||
                        FAIL(error, "%s", fault.message));
}
