#include "harness/tune/forecast.h"

#include "allocators/clock.h"
#include "allocators/tuned/tuned.h"
#include "harness/python/forecast/entries.h"
#include "harness/python/forecast/recording.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A program that faults in so many times its peak RSS keeps giving memory back and taking it again.
 */
#define REFAULT_FACTOR 2
#define LEAST_FOR_HUGE_PAGES 0x1p27
#define RECORDING_PATIENCE 10 /* times the warm-up */

static bool can_forecast(const struct subject *subject, const struct tuning *tuning,
                         struct collector_settings *defaults)
{
    const json_t *entry = subject_first_entry(subject);
    const char *minor = strchr(member_text(entry, "python_version"), '.');
    return subject->plan.cells->is_program && minor && strtol(minor + 1, NULL, 10) >= 13 &&
           strcmp(member_text(entry, "collector_kind"), "generational") == 0 &&
           entry_figure(entry, "process_count") == 1 &&
           !json_object_get(entry, "unprobed_processes") &&
           !json_object_get(entry, "subinterpreters") && tuning->rules.lifetime == LIFETIME_RUN &&
           !program_obstacle(&subject->request->program) && tuning->space.has_thresholds &&
           tuning_runs_left(tuning) >= TUNING_FEWEST_RUNS &&
           forecast_read_cell(subject->plan.cells, defaults, &(struct error){""});
}

static FILE *record(struct subject *subject, struct tuning *tuning, struct error *error)
{
    struct program_options options = subject->request->program;
    options.program = &subject->program;
    options.memory_limit = subject->request->memory_limit;
    options.timeout_ns =
        (int64_t)(RECORDING_PATIENCE * tuning->samples->elapsed_ns) + INT64_C(2000000000);
    json_t *entry = NULL;
    FILE *recording = heap_record(&options, &entry, error);
    json_decref(entry);
    subject->group.runs++;
    tuning->discarded_runs++;
    return recording;
}

/* The lattice starts with the defaults. */
static struct expectation *expect(FILE *recording, const struct collector_settings *defaults,
                                  const struct candidate *lattice, size_t count,
                                  struct error *error)
{
    struct forecast *forecasts = memory_array(count, sizeof *forecasts);
    for (size_t index = 0; index < count; index++) {
        struct collector_settings *settings = &forecasts[index].settings;
        *settings = *defaults;
        settings->freezes |= lattice[index].freeze == FREEZE_AFTER_START;
        settings->overrides = candidate_sets_thresholds(&lattice[index]);
        if (settings->overrides) {
            memcpy(settings->thresholds, lattice[index].thresholds, sizeof settings->thresholds);
        }
    }
    struct recording_facts *facts = memory_array(1, sizeof *facts);
    struct fault fault = {"the recording covers only a part of the run"};
    bool is_whole =
        forecast_recording(recording, "the recording", forecasts, count, facts, &fault) &&
        facts->cause == CAUSE_FINISHED;
    struct expectation *expectations = is_whole ? memory_array(count, sizeof *expectations) : NULL;
    for (size_t index = 0; expectations && index < count; index++) {
        const struct forecast *own = &forecasts[index];
        expectations[index] = (struct expectation){
            lattice[index],
            {own->time_ns / forecasts->time_ns, own->peak_rss / forecasts->peak_rss,
             fmax(own->pause_max_ns, NO_PAUSE_NS) / fmax(forecasts->pause_max_ns, NO_PAUSE_NS)}};
    }
    error_format(error, "%.1000s", fault.message);
    free(facts);
    free(forecasts);
    return expectations;
}

/* General-purpose allocators are slower than pymalloc unless they spare it page faults. */
static void drop_unlikely_allocators(struct subject *subject, struct tuning *tuning)
{
    const json_t *entry = subject_first_entry(subject);
    if (subject->request->cells.allocators.count || tuning->rules.goal == COST_RSS ||
        tuning->rules.limits[COST_RSS].kind == LIMIT_ABSOLUTE ||
        entry_figure(entry, "page_faults") * getpagesize() >
            REFAULT_FACTOR * entry_figure(entry, "peak_rss_bytes")) {
        return;
    }
    struct plan *plan = &subject->plan;
    bool *wanted = memory_array(plan->count, sizeof *wanted);
    bool is_large = entry_figure(entry, "peak_rss_bytes") >= LEAST_FOR_HUGE_PAGES;
    for (size_t index = 0; index < plan->count; index++) {
        wanted[index] = index == 0 || plan->cells[index].allocator == &tuned_backend ||
                        (is_large && assignment_find(plan->cells[index].settings, "huge-pages"));
    }
    plan_keep(plan, wanted);
    free(wanted);
    tuning->space.allocator_count = plan->count;
    warnings_add(subject->notes,
                 "General-purpose allocators were %s, as they seldom beat pymalloc for a program "
                 "that reuses its pages. --allocator " TUNE_ALLOCATORS " tries them in full.",
                 is_large && plan->count > 2 ? "tried only with huge pages" : "not tried");
}

void tuning_forecast(struct tuning *tuning, struct subject *subject)
{
    struct collector_settings defaults = {0};
    if (!can_forecast(subject, tuning, &defaults)) {
        return;
    }
    struct error error;
    int64_t start_ns = clock_now_ns();
    FILE *recording = record(subject, tuning, &error);
    if (recording) {
        struct candidate *lattice = space_lattice(&tuning->space, &tuning->expectation_count);
        tuning->expectations =
            expect(recording, &defaults, lattice, tuning->expectation_count, &error);
        free(lattice);
        fclose(recording);
    }
    tuning->preparation_ns = (double)(clock_now_ns() - start_ns);
    if (tuning->expectations) {
        warnings_add(subject->notes,
                     "A forecast of %zu settings, from one recorded run, chose what to try. The "
                     "figures above and the verdict are from real runs.",
                     tuning->expectation_count);
        drop_unlikely_allocators(subject, tuning);
    } else {
        warnings_add(subject->notes, "The search went without a forecast: %s.", error.message);
    }
}
