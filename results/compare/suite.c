#include "results/compare/suite.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One interruption can add this much to the time of the tests. */
#define TIME_FLOOR_NS 5e6

enum {
    RUNS_OF_STEADY_FIGURE = 2,
    RUNS_OF_VARYING_FIGURE = 3,
    /* A figure is steady if the rise is this many times the difference between runs of a side. */
    RISE_OVER_STEADY_SPREAD = 20,
    RISE_OVER_VARYING_SPREAD = 3,
    /* A race between threads may go one way several times in a row. */
    FLOORS_OF_THREADED_TEST = 16,
};

/* One figure of a test, over some runs of one side. */
struct sample {
    size_t count;
    double lowest;
    double median;
    double highest;
    bool is_threaded;
};

struct pair {
    struct sample base;
    struct sample new;
    bool has_one_history;
};

/* With a `history`, only of the runs that had it. */
static struct sample sample_of(const struct test_results *test, const char *field,
                               const char *history)
{
    double *figures = memory_array(test->count, sizeof *figures);
    size_t count = 0;
    bool is_threaded = true; /* in one run, it may be a thread of pytest-xdist's */
    for (size_t index = 0; index < test->count; index++) {
        const json_t *entry = test->entries[index];
        is_threaded &= json_is_true(json_object_get(entry, "threaded"));
        figures[count] = entry_figure(entry, field);
        count += !isnan(figures[count]) &&
                 (!history || strcmp(member_text(entry, "history"), history) == 0);
    }
    struct sample sample = {count, sample_quantile(figures, count, 0),
                            sample_median(figures, count), sample_quantile(figures, count, 1),
                            is_threaded};
    free(figures);
    return sample;
}

/* Of the latest history that both sides have had; failing that, of all runs. */
static struct pair pair_of(const struct test_results *base, const struct test_results *new,
                           const char *field)
{
    for (size_t index = new->count; index > 0; index--) {
        const char *history = member_text(new->entries[index - 1], "history");
        struct pair pair = {sample_of(base, field, history), sample_of(new, field, history), true};
        if (pair.base.count > 0 && pair.new.count > 0) {
            return pair;
        }
    }
    return (struct pair){sample_of(base, field, NULL), sample_of(new, field, NULL), false};
}

static double quotient(double top, double bottom)
{
    return top == bottom ? 1 : top / bottom;
}

static struct finding finding_of_pair(const struct suite *suite, const struct criterion *criterion,
                                      struct pair pair)
{
    struct finding finding = finding_of_cell(suite->base, suite->new, VERDICT_SAME, NULL);
    finding.criterion = criterion;
    finding.is_of_suite = true;
    finding.base_median = pair.base.median;
    finding.new_median = pair.new.median;
    finding.base_count = pair.base.count;
    finding.new_count = pair.new.count;
    finding.ratio = (struct ratio){.estimate = quotient(pair.new.median, pair.base.median),
                                   .low = quotient(pair.new.lowest, pair.base.highest),
                                   .high = quotient(pair.new.highest, pair.base.lowest)};
    return finding;
}

static size_t fewest_runs(struct pair pair)
{
    return pair.base.count < pair.new.count ? pair.base.count : pair.new.count;
}

static double spread_of(struct pair pair)
{
    return fmax(pair.base.highest - pair.base.lowest, pair.new.highest - pair.new.lowest);
}

static double rise_of(struct pair pair)
{
    return pair.new.lowest - pair.base.highest;
}

/* Why the runs so far do not prove a rise, or NULL. Only `regress` can run a test again. */
static const char *doubt_of(const struct suite *suite, struct pair pair)
{
    if (!pair.has_one_history) {
        return "other tests ran before it";
    }
    if (suite->comparison->judging->criteria.purpose != JUDGING_REVISIONS) {
        return NULL;
    }
    bool is_steady =
        rise_of(pair) >= RISE_OVER_STEADY_SPREAD * spread_of(pair) && !pair.new.is_threaded;
    size_t needed = is_steady ? RUNS_OF_STEADY_FIGURE : RUNS_OF_VARYING_FIGURE;
    return fewest_runs(pair) < needed ? "it was not measured again" : NULL;
}

static void judge(struct finding *finding, struct pair pair, double floor, const char *doubt)
{
    double margin = fmax(finding->criterion->tests.tolerance * pair.base.median, floor);
    double noise = RISE_OVER_VARYING_SPREAD * spread_of(pair);
    if (rise_of(pair) > margin + noise) {
        finding->verdict = doubt ? VERDICT_NOISY : VERDICT_WORSE;
        finding->may_be_worse = finding->looks_worse = true;
        finding->wants_run = doubt != NULL;
        finding->note = doubt;
    } else if (pair.new.median - pair.base.median > margin) {
        finding->verdict = VERDICT_NOISY;
        finding->may_be_worse = true;
        finding->note = "it varies from run to run";
    } else if (pair.has_one_history && pair.base.lowest - pair.new.highest > margin + noise) {
        finding->verdict = VERDICT_BETTER;
    }
}

static const char *first_text(const struct test_results *test, const char *key)
{
    return member_text(test->entries[0], key);
}

bool tests_are_alike(const struct test_results *base, const struct test_results *new)
{
    return base && new &&strcmp(first_text(base, "source"), first_text(new, "source")) == 0 &&
           strcmp(first_text(base, "outcome"), first_text(new, "outcome")) == 0;
}

static bool has_outcome(const struct test_results *test, const char *outcome)
{
    return strcmp(first_text(test, "outcome"), outcome) == 0;
}

/* Why a test that either side may lack is not judged, or NULL. */
static const char *obstacle_of(const struct test_results *base, const struct test_results *new)
{
    if (!new) {
        return "only in the base";
    }
    if (has_outcome(new, "failed")) {
        return base && has_outcome(base, "failed") ? "fails on both sides" : "fails now";
    }
    if (!base) {
        return "new";
    }
    if (!test_entry_passed(new->entries[0])) {
        return has_outcome(new, "xfailed") ? "expected to fail" : "skipped";
    }
    if (!test_entry_passed(base->entries[0])) {
        return "did not pass in the base";
    }
    if (!tests_are_alike(base, new)) {
        return "edited";
    }
    const char *unmeasured = first_text(*first_text(new, "unmeasured") ? new : base, "unmeasured");
    return *unmeasured ? unmeasured : NULL;
}

static bool is_of(const struct test_results *test, const struct cell_results *cell)
{
    return strcmp(test->cell, cell->name) == 0;
}

struct suite suite_open(struct comparison *comparison, const struct cell_results *base,
                        const struct cell_results *new)
{
    struct suite suite = {comparison, base, new, .has_same_tests = true};
    const struct test_list *lists[] = {&comparison->base_tests, &comparison->new_tests};
    for (size_t side = 0; side < COUNT_OF(lists); side++) {
        for (size_t index = 0; index < lists[side]->count; index++) {
            const struct test_results *test = &lists[side]->tests[index];
            if (is_of(test, new)) {
                suite.has_tests = true;
                suite.has_same_tests &= tests_are_alike(test, tests_find(lists[!side], test));
            }
        }
    }
    return suite;
}

bool suite_admits(const struct suite *suite, struct finding *finding)
{
    const struct criteria *criteria = &suite->comparison->judging->criteria;
    const char *field = finding->criterion->metric->field;
    if (!suite->has_tests || criteria->purpose != JUDGING_REVISIONS) {
        return true;
    }
    if (strcmp(field, "real_time") == 0 || strcmp(field, "cpu_time") == 0) {
        finding->meter_error = TIME_FLOOR_NS;
        return true;
    }
    /* The other figures are of whole processes, which collect every test file that a side has. */
    finding->note = suite->has_same_tests ? NULL : "the sides have different tests";
    return !criteria->are_usual || strcmp(field, "peak_rss_bytes") == 0 ||
           strcmp(field, "peak_pss_bytes") == 0;
}

/* The sum of one figure over the judged tests. */
struct sum {
    struct pair pair;
    double proven_rise; /* less the falls, and the rises that one more run could undo */
};

static void add_sample(struct sample *sum, struct sample part)
{
    sum->count = sum->count && sum->count < part.count ? sum->count : part.count;
    sum->lowest += part.lowest;
    sum->median += part.median;
    sum->highest += part.highest;
}

static void add_to_sum(const struct suite *suite, struct sum *sum, struct pair pair)
{
    add_sample(&sum->pair.base, pair.base);
    add_sample(&sum->pair.new, pair.new);
    sum->proven_rise += doubt_of(suite, pair) ? fmin(rise_of(pair), 0) : rise_of(pair);
}

/* Many small tests may each stay below their floor. */
static void judge_sum(struct finding *finding, struct sum sum)
{
    const struct test_limits *limits = &finding->criterion->tests;
    double margin = fmax(limits->tolerance * sum.pair.base.median, limits->sum_floor);
    judge(finding, sum.pair, limits->sum_floor,
          sum.proven_rise > margin ? NULL : "it was not measured again");
}

static void add_finding_of_test(const struct suite *suite, const struct test_results *test,
                                struct finding finding)
{
    finding.is_of_suite = true;
    finding.test = test->name;
    finding.runs_in = test->runs_in;
    finding.is_fixture = test->is_fixture;
    comparison_add(suite->comparison, finding);
}

static void add_test(const struct suite *suite, const struct test_results *base,
                     const struct test_results *new, struct sum *sums)
{
    const char *obstacle = obstacle_of(base, new);
    if (obstacle) {
        struct finding finding = finding_of_cell(suite->base, suite->new,
                                                 base ? VERDICT_UNJUDGED : VERDICT_ADDED, obstacle);
        finding.hides_nothing = base && !test_entry_passed(base->entries[0]);
        add_finding_of_test(suite, new ? new : base, finding);
        return;
    }
    const struct criteria *criteria = &suite->comparison->judging->criteria;
    for (size_t index = 0; index < criteria->count; index++) {
        const struct criterion *criterion = &criteria->items[index];
        if (!criterion_needs_counting(criterion)) {
            continue;
        }
        struct pair pair = pair_of(base, new, criterion->metric->field);
        if (fewest_runs(pair) > 0) {
            struct finding finding = finding_of_pair(suite, criterion, pair);
            double floors = pair.new.is_threaded ? FLOORS_OF_THREADED_TEST : 1;
            judge(&finding, pair, floors * criterion->tests.floor, doubt_of(suite, pair));
            add_finding_of_test(suite, new, finding);
            add_to_sum(suite, &sums[index], pair);
        }
    }
}

/* Puts them before the findings on single tests, which begin at `place`. */
static void insert_sums(const struct suite *suite, const struct sum *sums, size_t place)
{
    struct comparison *comparison = suite->comparison;
    const struct criteria *criteria = &comparison->judging->criteria;
    for (size_t index = 0; index < criteria->count; index++) {
        struct sum sum = sums[index];
        if (sum.pair.base.count == 0 || criteria->items[index].tests.sum_floor == 0) {
            continue;
        }
        sum.pair.has_one_history = true;
        struct finding finding = finding_of_pair(suite, &criteria->items[index], sum.pair);
        judge_sum(&finding, sum);
        comparison_add(comparison, finding);
        struct finding *at = &comparison->findings[place++];
        memmove(at + 1, at, (comparison->count - place) * sizeof *at);
        *at = finding;
    }
}

void suite_add_findings(const struct suite *suite)
{
    struct comparison *comparison = suite->comparison;
    const struct criteria *criteria = &comparison->judging->criteria;
    bool judges_tests = criteria->purpose == JUDGING_REVISIONS;
    for (size_t index = 0; index < criteria->count; index++) {
        judges_tests |= criterion_needs_counting(&criteria->items[index]);
    }
    if (!suite->has_tests || !judges_tests) {
        return;
    }
    struct sum sums[CRITERIA_MAX] = {0};
    size_t start = comparison->count;
    for (size_t index = 0; index < comparison->new_tests.count; index++) {
        const struct test_results *test = &comparison->new_tests.tests[index];
        if (is_of(test, suite->new)) {
            add_test(suite, tests_find(&comparison->base_tests, test), test, sums);
        }
    }
    for (size_t index = 0; index < comparison->base_tests.count; index++) {
        const struct test_results *test = &comparison->base_tests.tests[index];
        if (is_of(test, suite->new) && !tests_find(&comparison->new_tests, test)) {
            add_test(suite, test, NULL, sums);
        }
    }
    insert_sums(suite, sums, start);
}

static int by_metric_and_change(const void *left, const void *right)
{
    const struct finding *first = *(const struct finding *const *)left;
    const struct finding *second = *(const struct finding *const *)right;
    if (first->criterion != second->criterion) {
        return first->criterion < second->criterion ? -1 : 1;
    }
    double difference = fabs(second->new_median - second->base_median) -
                        fabs(first->new_median - first->base_median);
    return difference > 0 ? 1 : difference < 0 ? -1 : (first > second) - (first < second);
}

const struct finding **suite_select(const struct comparison *comparison, enum verdict verdict,
                                    size_t *count)
{
    const struct finding **selected = memory_array(comparison->count, sizeof *selected);
    *count = 0;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (finding->test && finding->criterion && finding->verdict == verdict) {
            selected[(*count)++] = finding;
        }
    }
    qsort((void *)selected, *count, sizeof *selected, by_metric_and_change);
    return selected;
}
