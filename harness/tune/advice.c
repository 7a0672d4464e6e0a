#include "harness/tune/advice.h"

#include "allocators/tuned/tuned.h"
#include "harness/system/paths.h"
#include "harness/tune/cautions.h"
#include "harness/tune/lines.h"
#include "harness/tune/search/proof.h"
#include "harness/tune/wording.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/summary.h"
#include "results/text/notes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const cost_fields[COST_COUNT] = {"time_ns", "rss_bytes", "pause_ns", "latency_ns",
                                             "request_interval_ns"};

enum {
    RUNS_OF_A_FULL_SEARCH = 30
};

struct advisor {
    const struct subject *subject;
    const struct tuning *tuning;
    const struct decision *decision;
};

/* Frees the text. */
static void put_text(json_t *object, const char *key, char *text)
{
    member_set_text(object, key, text);
    free(text);
}

static const json_t *entry_of(const struct advisor *advisor, size_t trial)
{
    return subject_entry(advisor->subject, advisor->tuning, trial);
}

/* No pause is 0. */
static json_t *costs_json(const struct tuning *tuning, const double *costs, double collector_share)
{
    json_t *object = json_object();
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        bool is_none = cost == COST_PAUSE && costs[cost] <= NO_PAUSE_NS;
        if (tuning_has_cost(tuning, cost)) {
            member_set_number(object, cost_fields[cost], is_none ? 0 : round(costs[cost]));
        }
    }
    if (!isnan(collector_share)) {
        member_set_number(object, "gc_share", collector_share);
    }
    return object;
}

static json_t *ratio_json(struct ratio ratio)
{
    json_t *object = json_object();
    member_set_number(object, "estimate", ratio.estimate);
    member_set_number(object, "low", ratio.low);
    member_set_number(object, "high", ratio.high);
    return object;
}

/* NULL if the trial was not rejected. */
static char *rejection_of(const struct advisor *advisor, size_t trial)
{
    const struct standings *standings = &advisor->decision->standings;
    const json_t *entry = entry_of(advisor, trial);
    double cap = entry_figure(entry, "memory_cap_bytes");
    enum ending ending = advisor->tuning->trials[trial].ending;
    if (ending == RUN_OVER_MEMORY && cap > 0) {
        return text_format("stopped at the memory cap of %s", cost_format(COST_RSS, cap).text);
    }
    if (ending == RUN_OVER_TIME) {
        return text_format("stopped after %s",
                           cost_format(COST_TIME, entry_figure(entry, "timeout_ns")).text);
    }
    if (ending != RUN_SUCCEEDED) {
        return text_format("failed: %s", member_text(entry, "error_message"));
    }
    const struct rules *rules = &advisor->tuning->rules;
    if (advisor->tuning->trials[trial].objection.kind != OBJECTION_NONE) {
        return describe_objection(rules, &advisor->tuning->trials[trial].objection);
    }
    const double *costs = standings->trials[trial].costs;
    enum cost cost = standings_broken_limit(standings, costs);
    return cost < COST_COUNT ? describe_excess(rules, cost, costs[cost], standings->bounds[cost])
                             : NULL;
}

static json_t *candidate_json(const struct advisor *advisor, size_t trial)
{
    const struct decision *decision = advisor->decision;
    const struct standing *standing = &decision->standings.trials[trial];
    json_t *object = standing->runs == 0
                         ? json_object()
                         : costs_json(advisor->tuning, standing->costs, standing->collector_share);
    member_set_text(object, "name", member_text(entry_of(advisor, trial), "name"));
    put_text(object, "label",
             subject_label(advisor->subject, &advisor->tuning->trials[trial].candidate));
    member_set_number(object, "runs", fmax((double)standing->runs, 1));
    char *reason = rejection_of(advisor, trial);
    const char *role = reason ? "rejected" : "dropped";
    if (trial == decision->winner) {
        role = decision_is_change(decision) ? "recommended" : "not confirmed";
    }
    member_set_text(object, "role", trial == TUNING_DEFAULTS ? "defaults" : role);
    put_text(object, "reason", reason);
    return object;
}

/* The best first. */
static void add_candidates(json_t *advice, const struct advisor *advisor)
{
    const struct tuning *tuning = advisor->tuning;
    size_t order[TUNING_MAX_RUNS] = {0};
    double scores[TUNING_MAX_RUNS] = {0};
    for (size_t trial = 0; trial < tuning->trial_count; trial++) {
        scores[trial] = standings_trial_score(&advisor->decision->standings, tuning, trial);
        size_t place = trial;
        for (; place > 0 && scores[order[place - 1]] > scores[trial]; place--) {
            order[place] = order[place - 1];
        }
        order[place] = trial;
    }
    json_t *candidates = json_array();
    json_t *rejected = json_array();
    for (size_t place = 0; place < tuning->trial_count; place++) {
        json_t *candidate = candidate_json(advisor, order[place]);
        json_array_append_new(candidates, candidate);
        if (order[place] != TUNING_DEFAULTS && *member_text(candidate, "reason")) {
            json_array_append_new(rejected,
                                  json_pack("{s:s, s:s}", "name", member_text(candidate, "name"),
                                            "reason", member_text(candidate, "reason")));
        }
    }
    json_object_set_new(advice, "candidates", candidates);
    json_object_set_new(advice, "rejected", rejected);
}

static void add_confirmation(json_t *advice, const struct tuning *tuning,
                             const struct decision *decision)
{
    json_t *ratios = json_object();
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        bool has_both = cost != COST_PAUSE || fmin(decision->winner_costs[cost],
                                                   decision->default_costs[cost]) > NO_PAUSE_NS;
        if (has_both && tuning_has_cost(tuning, cost)) {
            json_object_set_new(ratios, cost_names[cost], ratio_json(decision->ratios[cost]));
        }
    }
    json_object_set_new(ratios, "uncorrected_time", ratio_json(decision->ratios[COST_TIME]));
    json_object_set_new(advice, "ratios", ratios);
    json_object_set_new(advice, "before",
                        costs_json(tuning, decision->default_costs, decision->default_share));
    json_object_set_new(advice, "after",
                        costs_json(tuning, decision->winner_costs, decision->winner_share));
}

static void add_proofs(json_t *advice, const struct tuning *tuning, const struct decision *decision)
{
    const struct sample *proofs[] = {
        proof_of(tuning, TUNING_DEFAULTS),
        decision->winner == TUNING_DEFAULTS ? NULL : proof_of(tuning, decision->winner)};
    const char *const keys[] = {"proof_before", "proof_after"};
    for (size_t side = 0; side < COUNT_OF(proofs); side++) {
        if (proofs[side] && proofs[side]->ending == RUN_SUCCEEDED) {
            json_object_set_new(
                advice, keys[side],
                costs_json(tuning, proofs[side]->costs, proofs[side]->collector_share));
        }
    }
}

/* The median of a field over a trial's runs in the confirmation. */
static double confirmed_median(const struct advisor *advisor, size_t trial, const char *field)
{
    const json_t *entries = results_entries(advisor->subject->results);
    double figures[TUNING_MAX_RUNS];
    size_t count = 0;
    for (size_t index = 0; index < advisor->tuning->sample_count; index++) {
        const struct sample *sample = &advisor->tuning->samples[index];
        double figure = entry_figure(json_array_get(entries, index), field);
        if (sample->trial == trial && sample->phase == PHASE_CONFIRM && !isnan(figure)) {
            figures[count++] = figure;
        }
    }
    return sample_median(figures, count);
}

/* A freeze spares the interpreter's last collections, which a short job notices. */
static void note_quicker_exit(json_t *notes, const struct advisor *advisor)
{
    const struct decision *decision = advisor->decision;
    double before_ns = confirmed_median(advisor, TUNING_DEFAULTS, "exit_time_ns");
    double after_ns = confirmed_median(advisor, decision->winner, "exit_time_ns");
    double gain_ns =
        decision->default_costs[COST_TIME] * (1 - decision->ratios[COST_TIME].estimate);
    if (advisor->tuning->rules.goal == COST_TIME && gain_ns > 0 &&
        before_ns - after_ns > gain_ns / 2) {
        char *note = text_format("Most of the gain is in the interpreter's exit, %s against %s. It "
                                 "may not grow with the job.",
                                 cost_format(COST_TIME, after_ns).text,
                                 cost_format(COST_TIME, before_ns).text);
        json_array_append_new(notes, value_of_text(note));
        free(note);
    }
}

static void note_carried_allocator(json_t *notes, const json_t *entry)
{
    const char *library = member_text(entry, "malloc_library");
    library = *library ? library : member_text(entry, "allocator_library");
    if (path_is_carried_allocator(library)) {
        char *note = text_format("This system has no %s, so the runs used pymembench's copy, %s. "
                                 "Deploy that file; another build may behave otherwise.",
                                 basename(library), library);
        json_array_append_new(notes, value_of_text(note));
        free(note);
    }
}

static json_t *notes_json(const struct advisor *advisor, json_t *cautions)
{
    const json_t *defaults = entry_of(advisor, TUNING_DEFAULTS);
    json_t *notes = json_copy(cautions);
    json_array_extend(notes, json_object_get(defaults, "notes"));
    json_array_extend(notes, advisor->subject->notes);
    const json_t *entries = results_entries(advisor->subject->results);
    notes_add_schedule(notes, json_array_get(entries, json_array_size(entries) - 1));
    size_t affordable = advisor->tuning->sample_count + tuning_runs_left(advisor->tuning);
    if (advisor->tuning->trial_count > 1 && !advisor->tuning->is_stopped &&
        affordable < RUNS_OF_A_FULL_SEARCH) {
        json_array_append_new(
            notes,
            json_string("The search was short. A higher --budget or --max-runs may find more."));
    }
    if (advisor->tuning->loads_of_a_run > 1) {
        json_array_append_new(notes, json_sprintf("Each short run had the load %zu times, to reach "
                                                  "the defaults' first full collection.",
                                                  advisor->tuning->loads_of_a_run));
    }
    if (advisor->tuning->forecast_failed) {
        json_array_append_new(notes, json_string("The forecast's best settings did not hold in "
                                                 "real runs, so a full search followed."));
    }
    if (subject_counts_pss(advisor->subject)) {
        json_array_append_new(notes,
                              json_string("The program forks, so its memory and --max-rss are its "
                                          "processes' PSS, which counts a shared page once."));
    }
    if (!decision_is_change(advisor->decision)) {
        return notes;
    }
    const struct candidate *candidate =
        &advisor->tuning->trials[advisor->decision->winner].candidate;
    if (candidate->freeze != FREEZE_UNCHANGED) {
        json_array_append_new(
            notes,
            json_string("Cycles among frozen objects are never freed or finalized, even at exit."));
    }
    const struct cell *cell = &advisor->subject->plan.cells[candidate->allocator];
    if (cell->is_program && candidate->allocator != 0 && cell->allocator == &tuned_backend) {
        json_array_append_new(notes,
                              json_string("In production, copy the library that LD_PRELOAD names, "
                                          "or start the program with `pymembench exec --`."));
    }
    note_carried_allocator(notes, entry_of(advisor, advisor->decision->winner));
    note_quicker_exit(notes, advisor);
    return notes;
}

static char *summary_of(const struct advisor *advisor, const json_t *cautions)
{
    char *lead = text_copy(json_array_size(cautions) > 0 ? "Caution: " : "");
    for (size_t index = 0; index < json_array_size(cautions); index++) {
        text_append(&lead, "%s ", json_string_value(json_array_get(cautions, index)));
    }
    char *summary = describe_decision(advisor->tuning, advisor->decision, lead);
    free(lead);
    if (decision_is_change(advisor->decision)) {
        char *proof = describe_proof(advisor->tuning, advisor->decision);
        text_append(&summary, "%s", proof);
        free(proof);
    }
    return summary;
}

const json_t *advice_record(const struct subject *subject, const struct tuning *tuning,
                            const struct decision *decision, const char *file)
{
    const struct advisor advisor = {subject, tuning, decision};
    bool is_change = decision_is_change(decision);
    json_t *advice = json_object();
    member_set_text(advice, "verdict", is_change ? "change" : "keep");
    json_t *cautions = cautions_of(subject, tuning, decision);
    char *summary = summary_of(&advisor, cautions);
    char *python = entry_python(subject_first_entry(subject));
    if (*python) {
        member_set_text(advice, "python", python);
    }
    if (*python && decision->kind != DECISION_STOPPED) {
        text_append(&summary, " This holds for Python %s.", python);
    }
    free(python);
    put_text(advice, "summary", summary);
    json_object_set_new(advice, "lines",
                        is_change ? lines_to_paste(subject, tuning, decision->winner, file)
                                  : json_array());
    if (is_change) {
        static const char *const forms[] = {NULL, "patch", "start-up file"};
        json_object_set_new(advice, "steps",
                            lines_to_show(subject, tuning, decision->winner, file));
        member_set_text(advice, "form", forms[subject->deployment.form]);
        member_set_text(advice, "file", file);
    }
    member_set_text(advice, "goal", cost_names[tuning->rules.goal]);
    member_set_text(advice, "lifetime", lifetime_names[tuning->rules.lifetime]);
    member_set_text(advice, "memory_field", entry_peak_field(subject_first_entry(subject)));
    json_object_set_new(advice, "fixed_duration", json_boolean(tuning->rules.has_fixed_duration));
    json_object_set_new(advice, "limits", costs_json(tuning, decision->standings.bounds, NAN));
    member_set_text(advice, "baseline", member_text(entry_of(&advisor, TUNING_DEFAULTS), "name"));
    member_set_text(advice, "winner",
                    decision->winner == TUNING_DEFAULTS
                        ? NULL
                        : member_text(entry_of(&advisor, decision->winner), "name"));
    member_set_number(advice, "runs", (double)tuning->sample_count + (tuning->preparation_ns > 0));
    json_object_set_new(advice, "from_forecast", json_boolean(tuning->expectations));
    member_set_number(advice, "pairs", (double)decision->pairs);
    member_set_number(advice, "elapsed_ns", tuning_elapsed_ns(tuning));
    member_set_number(advice, "gauge_exponent", 0); /* a field of format 1; no time is corrected */
    if (decision->pairs > 1) {
        add_confirmation(advice, tuning, decision);
    }
    add_proofs(advice, tuning, decision);
    add_candidates(advice, &advisor);
    json_object_set_new(advice, "notes", notes_json(&advisor, cautions));
    json_object_set_new(advice, "cautions", cautions);

    json_t *details = results_details(subject->results);
    json_object_set_new(details, "tune", advice);
    return advice;
}
