#include "harness/tune/cautions.h"

#include "harness/tune/search/lifetime.h"
#include "harness/tune/search/proof.h"
#include "harness/tune/wording.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>

#define NOTABLE_SHARE 0.03 /* of the peak memory */
#define FEW_FULL_COLLECTIONS 4

/* The trial's latest run that was not prolonged. */
static const struct sample *latest_sample(const struct tuning *tuning, size_t trial)
{
    const struct sample *sample = &tuning->samples[tuning->sample_count - 1];
    while (sample > tuning->samples && (sample->trial != trial || sample->phase == PHASE_PROOF)) {
        sample--;
    }
    return sample;
}

static void caution_of_growing_defaults(json_t *cautions, const struct subject *subject,
                                        const struct tuning *tuning)
{
    const struct sample *proof = proof_of(tuning, TUNING_DEFAULTS);
    if (!subject->plan.cells->is_program) {
        const json_t *entries = results_entries(subject->results);
        const json_t *entry = json_array_get(entries, (size_t)(proof - tuning->samples));
        warnings_add(cautions, "With the defaults the workload does not level off: %s.",
                     member_text(entry, entry_failed(entry) ? "error_message" : "steady_reason"));
        return;
    }
    warnings_add(
        cautions,
        "With the defaults the program keeps growing: its %s had reached %s, and its "
        "memory was still rising.%s `pymembench profile --explain` tells what grows.",
        cost_label(&tuning->rules, COST_RSS), cost_format(COST_RSS, proof->costs[COST_RSS]).text,
        proof->loads_until_full_collection > 1 && proof->full_collections < FEW_FULL_COLLECTIONS
            ? " Full collections were rare, so this may be garbage that waits for one."
            : "");
}

static void caution_of_short_load(json_t *cautions, const struct tuning *tuning)
{
    enum cost goal = (enum cost)tuning->rules.goal;
    warnings_add(cautions,
                 "The search missed the defaults' worst: their %s is %s in a long run, and %s in "
                 "one load. Their first full collection took %zu loads; raise --budget or "
                 "--max-runs, so that each run can have as many.",
                 cost_label(&tuning->rules, goal),
                 cost_format(goal, proof_of(tuning, TUNING_DEFAULTS)->costs[goal]).text,
                 cost_format(goal, tuning->samples->costs[goal]).text, proof_loads_needed(tuning));
}

/* With twice the input, the winner would need more memory than the defaults. */
static bool outgrows_defaults(const struct tuning *tuning, size_t winner)
{
    const struct sample *own = latest_sample(tuning, winner);
    const struct sample *defaults = latest_sample(tuning, TUNING_DEFAULTS);
    return own->growth - defaults->growth > NOTABLE_SHARE * own->costs[COST_RSS] &&
           own->costs[COST_RSS] + own->growth > defaults->costs[COST_RSS] + defaults->growth;
}

static void caution_of_larger_input(json_t *cautions, const struct tuning *tuning, size_t winner)
{
    const struct sample *own = latest_sample(tuning, winner);
    const struct sample *defaults = latest_sample(tuning, TUNING_DEFAULTS);
    if (outgrows_defaults(tuning, winner)) {
        warnings_add(cautions,
                     "Its memory was still rising at the end: at that rate, twice the input would "
                     "take %s, against %s with the defaults.",
                     cost_format(COST_RSS, own->costs[COST_RSS] + own->growth).text,
                     cost_format(COST_RSS, defaults->costs[COST_RSS] + defaults->growth).text);
    }
    if (candidate_sets_thresholds(&tuning->trials[winner].candidate) &&
        own->full_collections < defaults->full_collections) {
        warnings_add(
            cautions,
            "These thresholds put off full collections (%.0f against %.0f), so on larger "
            "input old cyclic garbage stays longer, and their pauses of %s or more return.",
            own->full_collections, defaults->full_collections,
            cost_format(COST_PAUSE, defaults->full_pause_ns).text);
    }
    if (tuning->trials[winner].candidate.freeze == FREEZE_EACH_FORK) {
        warnings_add(cautions, "Each fork freezes the garbage of that moment for good, so memory "
                               "grows with the number of forks.");
    }
}

json_t *cautions_of(const struct subject *subject, const struct tuning *tuning,
                    const struct decision *decision)
{
    json_t *cautions = json_array();
    if (proof_shows_defaults_grow(tuning)) {
        caution_of_growing_defaults(cautions, subject, tuning);
    }
    if (proof_loads_needed(tuning) > tuning->loads_of_a_run) {
        caution_of_short_load(cautions, tuning);
    }
    if (!decision_is_change(decision)) {
        return cautions;
    }
    bool is_program = subject->plan.cells->is_program;
    if (tuning->rules.lifetime == LIFETIME_RUN) {
        if (!is_program) {
            warnings_add(cautions, "This rests on short passes, in which the heap is young; "
                                   "--lifetime forever tunes the steady state.");
        }
        caution_of_larger_input(cautions, tuning, decision->winner);
        return cautions;
    }
    const struct sample *proof = proof_of(tuning, decision->winner);
    if (proof->full_collections == 0 && tuning->space.has_thresholds &&
        tuning->space.inert_thresholds == 0) {
        double pause_ns = lifetime_pause(tuning, proof);
        warnings_add(cautions,
                     "No full collection fell in its long run, so that rare pause was not "
                     "measured%s%s.",
                     pause_ns > proof->costs[COST_PAUSE] ? "; other runs had pauses of " : "",
                     pause_ns > proof->costs[COST_PAUSE] ? cost_format(COST_PAUSE, pause_ns).text
                                                         : "");
    }
    if (is_program && !program_obstacle(&subject->request->program)) {
        warnings_add(cautions, "The program ends by itself, so its memory was seen to level off "
                               "only within that one run.");
    }
    return cautions;
}

char *describe_proof(const struct tuning *tuning, const struct decision *decision)
{
    const struct rules *rules = &tuning->rules;
    const struct sample *own = proof_of(tuning, decision->winner);
    const struct sample *defaults = proof_of(tuning, TUNING_DEFAULTS);
    char *text = text_copy("");
    if (rules->lifetime == LIFETIME_RUN) {
        if (own &&
            fabs(own->costs[COST_RSS] / decision->winner_costs[COST_RSS] - 1) > NOTABLE_SHARE) {
            text_append(&text, " Alone, with all processors, its %s is %s against %s.",
                        cost_label(rules, COST_RSS),
                        cost_format(COST_RSS, own->costs[COST_RSS]).text,
                        cost_format(COST_RSS, defaults->costs[COST_RSS]).text);
        }
        const struct sample *latest = latest_sample(tuning, decision->winner);
        if (latest->growth > NOTABLE_SHARE * latest->costs[COST_RSS] &&
            !outgrows_defaults(tuning, decision->winner)) {
            text_append(&text, " Twice the input would take about %s.",
                        cost_format(COST_RSS, latest->costs[COST_RSS] + latest->growth).text);
        }
        return text;
    }
    text_append(&text, " Once levelled off");
    double length = own->loads / fmax((double)tuning->loads_of_a_run, 1);
    if (length >= 2) {
        text_append(&text, ", in a run %.0f times as long", length);
    }
    const char *separator = ":";
    for (enum cost cost = COST_RSS; cost < COST_COUNT; cost++) {
        if (!tuning_has_cost(tuning, cost)) {
            continue;
        }
        text_append(&text, "%s %s %s", separator, cost_label(rules, cost),
                    cost_format(cost, own->costs[cost]).text);
        if (defaults->ending == RUN_SUCCEEDED) {
            text_append(&text, " against %s", cost_format(cost, defaults->costs[cost]).text);
        }
        separator = ",";
    }
    text_append(&text, ".");
    return text;
}
