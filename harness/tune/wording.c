#include "harness/tune/wording.h"

#include "harness/measure/progress.h"
#include "harness/tune/search/proof.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

const char *cost_label(const struct rules *rules, enum cost cost)
{
    static const char *const labels[COST_COUNT] = {"wall time", "peak RSS", "longest pause",
                                                   "latency p99", "time per request"};
    return cost == COST_RSS && rules->counts_pss ? "peak PSS" : labels[cost];
}

struct figure_text cost_format(enum cost cost, double figure)
{
    if (cost == COST_PAUSE && figure <= NO_PAUSE_NS) {
        return (struct figure_text){"none"};
    }
    return units_format(cost == COST_RSS ? UNIT_BYTES : UNIT_NANOSECONDS, figure);
}

char *describe_rules(const struct rules *rules)
{
    char *text = text_format("Goal: %s. Limits:", cost_label(rules, (enum cost)rules->goal));
    const char *separator = "";
    for (enum cost cost = 0; cost < COST_COUNT; cost++) {
        struct limit limit = rules->limits[cost];
        if (limit.kind == LIMIT_RELATIVE) {
            text_append(&text, "%s %s %+g%%", separator, cost_label(rules, cost),
                        (limit.value - 1) * 100);
        } else if (limit.kind == LIMIT_ABSOLUTE) {
            text_append(&text, "%s %s %s", separator, cost_label(rules, cost),
                        cost_format(cost, limit.value).text);
        }
        separator = limit.kind == LIMIT_NONE ? separator : ",";
    }
    text_append(&text, "%s.", *separator ? "" : " none");
    return text;
}

char *describe_excess(const struct rules *rules, enum cost cost, double figure, double bound)
{
    return text_format("%s %s is over the limit of %s", cost_label(rules, cost),
                       cost_format(cost, figure).text, cost_format(cost, bound).text);
}

char *describe_objection(const struct rules *rules, const struct objection *objection)
{
    enum cost cost = objection->cost;
    char *text = text_copy(rules->lifetime == LIFETIME_FOREVER ? "in the long run, " : "alone, ");
    text_append(&text, "%s %s ", cost_label(rules, cost),
                cost_format(cost, objection->figure).text);
    if (objection->kind == OBJECTION_UNSTEADY) {
        text_append(&text, "had not levelled off");
    } else {
        text_append(&text, "%s %s",
                    objection->kind == OBJECTION_OVER_LIMIT ? "is over the limit of"
                                                            : "is no gain on",
                    cost_format(cost, objection->bound).text);
    }
    return text;
}

static double percent_change(double ratio)
{
    return (ratio - 1) * 100;
}

/* "wall time -8.1% (95% interval -9.0% to -7.2%)" */
static void append_change(char **text, const struct rules *rules, const struct decision *decision,
                          enum cost cost)
{
    struct ratio ratio = decision->ratios[cost];
    if (cost == COST_PAUSE && decision->winner_costs[cost] <= NO_PAUSE_NS) {
        text_append(text, "no collector pause, against a longest of %s",
                    cost_format(cost, decision->default_costs[cost]).text);
        return;
    }
    text_append(text, "%s %+.1f%% (95%% interval %+.1f%% to %+.1f%%)", cost_label(rules, cost),
                percent_change(ratio.estimate), percent_change(ratio.low),
                percent_change(ratio.high));
}

#define SAME_MEMORY_PERCENT 0.2 /* an RSS varies by this much from run to run */

static void append_memory_cost(char **text, const struct decision *decision)
{
    double change = percent_change(decision->ratios[COST_RSS].estimate);
    if (fabs(change) < SAME_MEMORY_PERCENT) {
        text_append(text, ", with the same memory (%s)",
                    cost_format(COST_RSS, decision->winner_costs[COST_RSS]).text);
        return;
    }
    text_append(text, ", for %.1f%% %s memory (%s against %s)", fabs(change),
                change < 0 ? "less" : "more",
                cost_format(COST_RSS, decision->winner_costs[COST_RSS]).text,
                cost_format(COST_RSS, decision->default_costs[COST_RSS]).text);
}

/* What was gained in one cost, and what it took of time and memory. */
static void append_trade(char **text, const struct tuning *tuning, const struct decision *decision,
                         enum cost gained)
{
    const struct rules *rules = &tuning->rules;
    enum cost speed = tuning_has_cost(tuning, COST_THROUGHPUT) && gained != COST_TIME
                          ? COST_THROUGHPUT
                          : COST_TIME;
    struct ratio time = decision->ratios[speed];
    if (gained == speed) {
        text_append(text, "%.2f times as fast (95%% interval %.2f to %.2f)", 1 / time.estimate,
                    1 / time.high, 1 / time.low);
    } else {
        append_change(text, rules, decision, gained);
    }
    if (gained != speed && (speed == COST_THROUGHPUT || !rules->has_fixed_duration)) {
        text_append(text, ", with ");
        if (ratio_outcome(time, USUAL_TOLERANCE, USUAL_MARGIN) == OUTCOME_SAME) {
            text_append(text, "the same time within %g%%", 100 * USUAL_MARGIN);
        } else {
            append_change(text, rules, decision, speed);
        }
    }
    if (gained != COST_RSS && rules->lifetime == LIFETIME_RUN) {
        append_memory_cost(text, decision);
    }
    text_append(text, ".");
}

static char *describe_change(const struct tuning *tuning, const struct decision *decision,
                             const char *cautions)
{
    char *text = text_copy("Verdict: change the settings");
    bool is_gain = decision->kind == DECISION_GAIN;
    if (!is_gain) {
        text_append(&text, ", as the defaults break the limit on %s",
                    cost_label(&tuning->rules, decision->limit));
    }
    text_append(&text, ". %sConfirmed%s: ", cautions,
                tuning->rules.lifetime == LIFETIME_FOREVER ? " in short runs" : "");
    append_trade(&text, tuning, decision,
                 is_gain ? (enum cost)tuning->rules.goal : decision->limit);
    return text;
}

static void append_no_candidate(char **text, const struct tuning *tuning,
                                const struct decision *decision)
{
    if (tuning->trial_count == 1) {
        text_append(text, "There is no setting to vary; give --allocator more than one.");
        return;
    }
    text_append(text, "Within the limits, no candidate gained enough in %s to count (%zu tried).",
                cost_label(&tuning->rules, (enum cost)tuning->rules.goal), tuning->trial_count - 1);
    const struct standing *defaults = &decision->standings.trials[TUNING_DEFAULTS];
    if (tuning->rules.goal == COST_TIME && tuning->space.has_thresholds) {
        text_append(text, " The collector takes %.1f%% of the time.",
                    defaults->collector_share * 100);
    }
}

static void append_broken_limit(char **text, const struct tuning *tuning,
                                const struct decision *decision)
{
    enum cost cost = decision->limit;
    const struct standings *standings = &decision->standings;
    if (decision->kind == DECISION_OVER_LIMIT) {
        double bound = limit_bound(tuning->rules.limits[cost], decision->default_costs[cost]);
        text_append(text, "On fresh runs the best candidate did not keep its %s under %s.",
                    cost_label(&tuning->rules, cost), cost_format(cost, bound).text);
        return;
    }
    double nearest = standings->trials[standings_leader(standings, tuning)].costs[cost];
    char *excess = describe_excess(&tuning->rules, cost, nearest, standings->bounds[cost]);
    text_append(text,
                "Nothing that was tried is within the limits, the defaults included: at "
                "best, %s.",
                excess);
    free(excess);
}

static void append_out_of_budget(char **text, const struct tuning *tuning)
{
    if (tuning->sample_count + tuning->discarded_runs + 2 > (size_t)tuning->rules.max_runs) {
        text_append(text, "The runs were used up before anything was confirmed; raise --max-runs.");
        return;
    }
    double run_seconds = proof_budget_per_run_ns(tuning) / 1e9;
    text_append(text,
                "The budget ran out before anything was confirmed. A run takes %s, so a full "
                "search needs --budget %.0fs",
                duration_format(tuning->samples[0].elapsed_ns).text,
                ceil(run_seconds * (double)tuning->rules.max_runs));
    int fewest_runs = TUNING_FEWEST_RUNS + 2;
    if (tuning->rules.max_runs > fewest_runs) {
        text_append(text, ", and the shortest %.0fs", ceil(run_seconds * fewest_runs));
    }
    text_append(text, ".");
}

static void append_reason(char **text, const struct tuning *tuning, const struct decision *decision)
{
    switch (decision->kind) {
    case DECISION_NO_CANDIDATE:
        append_no_candidate(text, tuning, decision);
        break;
    case DECISION_NONE_FITS:
    case DECISION_OVER_LIMIT:
        append_broken_limit(text, tuning, decision);
        break;
    case DECISION_SMALL_GAIN:
    case DECISION_UNSURE:
        text_append(text, "On fresh runs the best candidate showed ");
        append_change(text, &tuning->rules, decision, (enum cost)tuning->rules.goal);
        if (decision->kind == DECISION_UNSURE) {
            text_append(text,
                        ", which confirms no gain. A higher --max-runs would narrow the interval.");
        } else {
            text_append(text, ", short of a gain of %g%%.", tuning->rules.min_gain * 100);
        }
        break;
    case DECISION_WINNER_FAILED:
        text_append(text, "The best candidate failed on a fresh run.");
        break;
    case DECISION_DISPROVED:
        text_append(text, "The best candidates did not hold when they ran %s; the table says why.",
                    tuning->rules.lifetime == LIFETIME_FOREVER ? "for longer"
                                                               : "alone, with all processors");
        break;
    case DECISION_UNPROVABLE:
        text_append(text,
                    "The defaults failed in a longer run, so nothing can be proven for --lifetime "
                    "forever. A load must be one that the same server can have again; or give "
                    "--lifetime run.");
        break;
    case DECISION_OUT_OF_BUDGET:
        append_out_of_budget(text, tuning);
        break;
    default:
        text_append(text, "The tuning stopped before anything was confirmed.");
    }
}

char *describe_decision(const struct tuning *tuning, const struct decision *decision,
                        const char *cautions)
{
    if (decision_is_change(decision)) {
        return describe_change(tuning, decision, cautions);
    }
    char *text = text_copy(decision->kind == DECISION_STOPPED ? "No verdict. "
                                                              : "Verdict: keep the defaults. ");
    text_append(&text, "%s", cautions);
    append_reason(&text, tuning, decision);
    return text;
}
