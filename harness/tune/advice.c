#include "harness/tune/advice.h"

#include "harness/tune/lines.h"
#include "harness/tune/wording.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const cost_fields[COST_COUNT] = {"time_ns", "rss_bytes", "pause_ns"};

enum {
    RUNS_OF_A_FULL_SEARCH = 30
};

struct advisor {
    const struct subject *subject;
    const struct tuning *tuning;
    const struct verdict *verdict;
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
static json_t *costs_json(const double *costs, double collector_share)
{
    json_t *object = json_object();
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        bool is_none = cost == COST_PAUSE && costs[cost] <= NO_PAUSE_NS;
        member_set_number(object, cost_fields[cost], is_none ? 0 : round(costs[cost]));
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
    const struct standings *standings = &advisor->verdict->standings;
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
    const double *costs = standings->trials[trial].costs;
    enum cost cost = standings_broken_limit(standings, costs);
    return cost < COST_COUNT ? describe_excess(cost, costs[cost], standings->bounds[cost]) : NULL;
}

static json_t *candidate_json(const struct advisor *advisor, size_t trial)
{
    const struct verdict *verdict = advisor->verdict;
    const struct standing *standing = &verdict->standings.trials[trial];
    json_t *object = standing->runs == 0 ? json_object()
                                         : costs_json(standing->costs, standing->collector_share);
    member_set_text(object, "name", member_text(entry_of(advisor, trial), "name"));
    put_text(object, "label",
             subject_label(advisor->subject, &advisor->tuning->trials[trial].candidate));
    member_set_number(object, "runs", fmax((double)standing->runs, 1));
    char *reason = rejection_of(advisor, trial);
    const char *role = reason ? "rejected" : "dropped";
    if (trial == verdict->winner) {
        role = verdict_is_change(verdict) ? "recommended" : "not confirmed";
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
        scores[trial] = standings_trial_score(&advisor->verdict->standings, tuning, trial);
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

static void add_confirmation(json_t *advice, const struct verdict *verdict)
{
    json_t *ratios = json_object();
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        bool has_both = cost != COST_PAUSE || fmin(verdict->winner_costs[cost],
                                                   verdict->default_costs[cost]) > NO_PAUSE_NS;
        if (has_both) {
            json_object_set_new(ratios, cost_names[cost], ratio_json(verdict->ratios[cost]));
        }
    }
    json_object_set_new(ratios, "uncorrected_time", ratio_json(verdict->uncorrected_time));
    json_object_set_new(advice, "ratios", ratios);
    json_object_set_new(advice, "before",
                        costs_json(verdict->default_costs, verdict->default_share));
    json_object_set_new(advice, "after", costs_json(verdict->winner_costs, verdict->winner_share));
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
    const struct verdict *verdict = advisor->verdict;
    double before_ns = confirmed_median(advisor, TUNING_DEFAULTS, "exit_time_ns");
    double after_ns = confirmed_median(advisor, verdict->winner, "exit_time_ns");
    double gain_ns = verdict->default_costs[COST_TIME] * (1 - verdict->ratios[COST_TIME].estimate);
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

static json_t *notes_json(const struct advisor *advisor)
{
    const json_t *defaults = entry_of(advisor, TUNING_DEFAULTS);
    const json_t *winner = entry_of(advisor, advisor->verdict->winner);
    json_t *notes = json_array();
    json_array_extend(notes, json_object_get(defaults, "notes"));
    size_t affordable = advisor->tuning->sample_count + tuning_runs_left(advisor->tuning);
    if (advisor->tuning->trial_count > 1 && !advisor->tuning->is_stopped &&
        affordable < RUNS_OF_A_FULL_SEARCH) {
        json_array_append_new(
            notes,
            json_string("The search was short. A higher --budget or --max-runs may find more."));
    }
    if (subject_counts_pss(advisor->subject)) {
        json_array_append_new(notes,
                              json_string("The server has several processes, so its peak RSS here "
                                          "is their PSS, which counts a shared page once."));
    }
    if (!verdict_is_change(advisor->verdict)) {
        return notes;
    }
    const struct candidate *candidate =
        &advisor->tuning->trials[advisor->verdict->winner].candidate;
    const json_t *before = json_array_get(json_object_get(defaults, "collections"), 2);
    const json_t *after = json_array_get(json_object_get(winner, "collections"), 2);
    if (candidate_sets_thresholds(candidate) &&
        json_number_value(after) < json_number_value(before)) {
        json_array_append_new(
            notes, json_string("These thresholds let old cyclic garbage stay longer. Check the "
                               "memory again if real runs are longer than this one."));
    }
    if (candidate->freeze != FREEZE_UNCHANGED) {
        json_array_append_new(
            notes,
            json_string("Cycles among frozen objects are never freed or finalized, even at exit."));
    }
    note_quicker_exit(notes, advisor);
    return notes;
}

static void correct_entries(const struct advisor *advisor)
{
    for (size_t index = 0; index < advisor->tuning->sample_count; index++) {
        const struct sample *sample = &advisor->tuning->samples[index];
        json_t *entry = json_array_get(results_entries(advisor->subject->results), index);
        member_set_number(entry, "family_index", (double)sample->trial);
        if (sample->ending == RUN_SUCCEEDED) {
            double time_ns =
                corrected_cost(advisor->verdict->standings.correction, sample, COST_TIME);
            member_set_number(entry, "corrected_time_ns", round(time_ns));
        }
    }
}

const json_t *advice_record(const struct subject *subject, const struct tuning *tuning,
                            const struct verdict *verdict)
{
    const struct advisor advisor = {subject, tuning, verdict};
    bool is_change = verdict_is_change(verdict);
    json_t *advice = json_object();
    member_set_text(advice, "verdict", is_change ? "change" : "keep");
    put_text(advice, "summary", describe_verdict(tuning, verdict));
    json_object_set_new(advice, "lines",
                        is_change ? lines_to_paste(subject, tuning, verdict->winner)
                                  : json_array());
    member_set_text(advice, "goal", cost_names[tuning->rules.goal]);
    json_object_set_new(advice, "limits", costs_json(verdict->standings.bounds, NAN));
    member_set_text(advice, "baseline", member_text(entry_of(&advisor, TUNING_DEFAULTS), "name"));
    member_set_text(advice, "winner",
                    verdict->winner == TUNING_DEFAULTS
                        ? NULL
                        : member_text(entry_of(&advisor, verdict->winner), "name"));
    member_set_number(advice, "runs", (double)tuning->sample_count);
    member_set_number(advice, "pairs", (double)verdict->pairs);
    member_set_number(advice, "elapsed_ns", tuning_elapsed_ns(tuning));
    member_set_number(advice, "gauge_exponent", verdict->standings.correction.exponent);
    if (verdict->pairs > 1) {
        add_confirmation(advice, verdict);
    }
    add_candidates(advice, &advisor);
    json_object_set_new(advice, "notes", notes_json(&advisor));
    correct_entries(&advisor);

    json_t *details = results_details(subject->results);
    json_object_set_new(details, "complete", json_boolean(verdict->kind != VERDICT_STOPPED));
    json_object_set_new(details, "tune", advice);
    return advice;
}
