#include "harness/python/forecast/entries.h"

#include "gc/collector.h"
#include "harness/injected/protocol/session.h"
#include "harness/python/run/entry.h"
#include "harness/python/run/program.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The median errors that `make bench-forecast` measures, rounded up; see docs/evidence.md. */
static const struct {
    const char *field;
    double error;
} typical_errors[] = {
    {"collections", 0.01}, {"peak_rss_bytes", 0.01}, {"gc_time_ns", 0.25},
    {"pause_max_ns", 0.3}, {"real_time", 0.25},
};

bool forecast_read_cell(const struct cell *cell, struct collector_settings *settings,
                        struct error *error)
{
    if (!program_check_cell(cell, error)) {
        return false;
    }
    struct collector_choice choice = program_collector_choice(cell);
    bool is_known = strcmp(cell->allocator_name, "pymalloc") == 0 &&
                    (choice.freeze == FREEZE_NEVER || choice.freeze == FREEZE_AFTER_IMPORTS);
    for (const struct assignment *each = cell->settings; each->name; each++) {
        is_known &= setting_find(cell->workload->settings, each->name) != NULL;
    }
    memcpy(settings->thresholds, choice.thresholds, sizeof settings->thresholds);
    settings->freezes = choice.freeze == FREEZE_AFTER_IMPORTS;
    settings->is_off = strcmp(cell->collector->name, "off") == 0;
    return is_known || FAIL(error,
                            "a forecast varies only the thresholds, freeze=on and --collector off, "
                            "under pymalloc; measure %s with `profile`",
                            strchr(cell->name, '/') + 1);
}

json_t *forecast_entry(const struct cell *cell, const struct forecast *forecast,
                       const struct recording_facts *facts)
{
    json_t *entry = cell_entry(cell);
    int64_t thresholds[GENERATION_COUNT];
    for (int each = 0; each < GENERATION_COUNT; each++) {
        int64_t chosen = forecast->settings.thresholds[each];
        thresholds[each] = chosen == KEEP_THRESHOLD ? facts->thresholds[each] : chosen;
    }
    json_object_set_new(entry, "forecast", json_true());
    member_set_number(entry, "repetitions", 1);
    member_set_number(entry, "repetition_index", 0);
    entry_set_timing(entry, 1, rint(forecast->time_ns), rint(forecast->time_ns), 1);
    member_set_text(entry, "item", "run");
    member_set_number(entry, "peak_rss_bytes", rint(forecast->peak_rss));
    if (forecast->peak_rss_range[1] > 0) {
        member_set_number(entry, "peak_rss_low_bytes", rint(forecast->peak_rss_range[0]));
        member_set_number(entry, "peak_rss_high_bytes", rint(forecast->peak_rss_range[1]));
    }
    json_object_set_new(entry, "collections", triple_json(forecast->collections));
    json_object_set_new(entry, "collected", triple_json(forecast->collected));
    member_set_number(entry, "gc_time_ns", rint(forecast->gc_time_ns));
    member_set_number(entry, "gc_share", forecast->gc_time_ns / forecast->time_ns);
    member_set_number(entry, "pause_max_ns",
                      forecast->pause_max_ns > 0 ? rint(forecast->pause_max_ns) : NAN);
    member_set_number(entry, "exit_time_ns", rint(forecast->exit_time_ns));
    member_set_number(entry, "process_count", 1);
    char version[64];
    snprintf(version, sizeof version, "%" PRId64 ".%" PRId64 ".%" PRId64, facts->version / 10000,
             facts->version / 100 % 100, facts->version % 100);
    entry_set_python(entry, version, COLLECTOR_GENERATIONAL);
    json_object_set_new(entry, "default_thresholds", triple_json(facts->thresholds));
    json_object_set_new(entry, "thresholds", triple_json(thresholds));
    if (facts->sets_thresholds) {
        json_object_set_new(entry, "own_thresholds", triple_json(facts->own_thresholds));
    }
    return entry;
}

void forecast_add_notes(json_t *notes, const struct recording_facts *facts, bool overrides)
{
    static const char *const causes[CAUSE_COUNT] = {
        [CAUSE_KILLED] = "the program was killed, or replaced itself by exec",
        [CAUSE_SUBINTERPRETER] = "the program started a subinterpreter",
        [CAUSE_HOOK_REMOVED] =
            "the program removed the recorder's hooks, as tracemalloc and clearing gc.callbacks do",
        [CAUSE_TOO_LARGE] = "the recorder ran out of room",
        [CAUSE_PROGRAM_FAILED] = "the program failed or was interrupted",
        [CAUSE_CUT] = "the file is cut short",
    };
    if (facts->cause != CAUSE_FINISHED) {
        warnings_add(notes, "The recording covers only the first part of the run: %s.",
                     causes[facts->cause]);
    }
    if (facts->other_processes > 0) {
        warnings_add(notes,
                     "The recording is of the busiest interpreter alone. It leaves out the time "
                     "and memory of %" PRId64
                     " other process%s; `profile` and `tune` measure them all.",
                     facts->other_processes, facts->other_processes == 1 ? "" : "es");
    }
    if (facts->sets_thresholds && !overrides) {
        warnings_add(notes, "The program sets its own thresholds, which win over a cell's from "
                            "then on; `forecast --override` undoes that.");
    }
    if (facts->disables) {
        warnings_add(notes, "The program turns the collector off, which holds for every cell.");
    }
    if (!facts->has_imports) {
        warnings_add(notes,
                     "The main module has no import to freeze after, so freeze=on does nothing.");
    }
}

static json_t *survival_json(const struct survival *survival)
{
    json_t *curve = json_pack("{s:[], s:[], s:[]}", "age", "reachable", "garbage");
    double dead = 0;
    double garbage = 0;
    for (int point = 0; point < SURVIVAL_POINTS && survival->births > 0 &&
                        survival_age(point - 1) <= (double)survival->clock;
         point++) {
        dead += survival->deaths[point];
        garbage += survival->garbage[point];
        json_array_append_new(json_object_get(curve, "age"),
                              value_of_number(rint(survival_age(point))));
        json_array_append_new(json_object_get(curve, "reachable"),
                              value_of_number(fmax(1 - (dead + garbage) / survival->births, 0)));
        json_array_append_new(json_object_get(curve, "garbage"),
                              value_of_number(garbage / survival->births));
    }
    return curve;
}

json_t *forecast_details(const struct recording_facts *facts)
{
    json_t *errors = json_object();
    for (size_t index = 0; index < COUNT_OF(typical_errors); index++) {
        member_set_number(errors, typical_errors[index].field, typical_errors[index].error);
    }
    return json_pack("{s:o, s:o, s:o}", "typical_errors", errors, "containers",
                     value_of_number(facts->survival.births), "survival",
                     survival_json(&facts->survival));
}
