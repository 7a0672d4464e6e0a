#include "harness/studies/gate/suite.h"

#include "harness/measure/supervisor.h"
#include "results/compare/conditions.h"
#include "results/compare/suite.h"
#include "results/results.h"

#include <string.h>

/* Enough for three runs of each side with one history. */
enum {
    MOST_FURTHER_RUNS = 6
};

struct test_options gated_suite_first_run(const struct gated_suite *suite)
{
    return (struct test_options){TESTS_COUNTED, true, suite->order, .sources = suite->sources};
}

bool gated_suite_take(struct gated_suite *suite, struct gate *gate, enum side side, json_t *entry)
{
    json_t *tests = tests_take_entries(entry);
    if (side == SIDE_BASE && tests) {
        suite->order = json_array();
        suite->sources = json_object();
        for (size_t index = 0; index < json_array_size(tests); index++) {
            const json_t *test = json_array_get(tests, index);
            if (json_object_get(test, "test")) {
                json_array_append(suite->order, json_object_get(test, "test"));
                json_object_set(suite->sources, member_text(test, "test"),
                                json_object_get(test, "source"));
            }
        }
    }
    if (suite->sources) {
        results_add_tests(gate->results[side], tests);
    }
    json_decref(tests);
    return suite->sources != NULL;
}

struct census {
    size_t passed_in_base;
    size_t judged;
    size_t newly_failing;
};

/* Tests that fail or are skipped on both sides stay, so that later runs have the first's history.
 */
static struct census choose_common(struct gated_suite *suite, const struct gate *gate,
                                   const char *cell)
{
    struct test_list base = tests_group(gate->results[SIDE_BASE]);
    struct test_list new = tests_group(gate->results[SIDE_NEW]);
    struct census census = {0};
    json_array_clear(suite->order);
    for (const struct test_results *test = base.tests; test < base.tests + base.count; test++) {
        if (test->is_fixture || strcmp(test->cell, cell) != 0) {
            continue;
        }
        const struct test_results *counterpart = tests_find(&new, test);
        bool has_passed = test_entry_passed(test->entries[0]);
        census.passed_in_base += has_passed;
        census.newly_failing +=
            has_passed && counterpart &&
            strcmp(member_text(counterpart->entries[0], "outcome"), "failed") == 0;
        if (tests_are_alike(test, counterpart)) {
            json_array_append_new(suite->order, json_string(test->runs_in));
            census.judged += has_passed;
        }
    }
    tests_free(&base);
    tests_free(&new);
    return census;
}

/* The common tests up to the last one that looks worse; none if no test does. */
static json_t *list_wanted(const struct gated_suite *suite, const struct comparison *comparison)
{
    json_t *suspects = json_object();
    bool wants_all = false;
    for (size_t index = 0; index < comparison->count; index++) {
        const struct finding *finding = &comparison->findings[index];
        if (finding->wants_run && finding->test) {
            json_object_set(suspects, finding->runs_in, json_true());
        }
        wants_all |= finding->wants_run && !finding->test;
    }
    json_t *wanted = json_copy(suite->order);
    for (size_t count = json_array_size(wanted); !wants_all && count > 0; count--) {
        if (json_object_get(suspects, json_string_value(json_array_get(wanted, count - 1)))) {
            break;
        }
        json_array_remove(wanted, count - 1);
    }
    json_decref(suspects);
    return wanted;
}

/* The cell has no entry yet, so its tests are compared under a bare one. NULL on failure. */
static json_t *review(const struct gated_suite *suite, const struct gate *gate, const char *cell,
                      struct error *error)
{
    json_t *sides[SIDE_COUNT];
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        sides[side] = json_copy(gate->results[side]);
        json_object_set_new(sides[side], "benchmarks", json_pack("[{s:s}]", "name", cell));
    }
    struct comparison comparison;
    bool ok =
        comparison_of_files(&comparison, sides[SIDE_BASE], sides[SIDE_NEW], gate->judging, error);
    json_t *wanted = ok ? list_wanted(suite, &comparison) : NULL;
    comparison_free(&comparison);
    json_decref(sides[SIDE_BASE]);
    json_decref(sides[SIDE_NEW]);
    return wanted;
}

static bool run_again(struct gate *gate, const struct gated_cell *cell, enum side side,
                      const json_t *wanted, json_t *warnings, struct error *error)
{
    gate_tell(gate, "running %zu test%s of %s again (worse so far)", json_array_size(wanted),
              json_array_size(wanted) == 1 ? "" : "s", side_name(side));
    struct program_options options = *(const struct program_options *)cell->jobs[side].options;
    options.mode = MODE_CHECK_MODULES; /* as in the first run: its audit hook allocates */
    options.tests = (struct test_options){TESTS_COUNTED, true, wanted, .runs_only_those = true};
    json_t *entry = measure_alone(program_job(cell->jobs[side].cell, &options));
    if (!entry) {
        return FAIL(error, "interrupted");
    }
    json_t *tests = tests_take_entries(entry);
    results_add_tests(gate->results[side], tests);
    if (entry_failed(entry)) {
        secrets_mask_json(gate->secrets, entry);
        warnings_add(warnings, "%s failed when its tests ran again: %s", side_name(side),
                     member_text(entry, "error_message"));
    }
    json_decref(tests);
    json_decref(entry);
    return true;
}

/* The sides take turns. The base goes first: if it ran tests that are gone, its history differs. */
static bool confirm(const struct gated_suite *suite, struct gate *gate,
                    const struct gated_cell *cell, const char *name, json_t *warnings,
                    struct error *error)
{
    bool ok = true;
    bool is_settled = false;
    size_t known_warnings = json_array_size(warnings); /* a run that fails adds one */
    for (int run = 0; ok && !is_settled && run < MOST_FURTHER_RUNS &&
                      json_array_size(warnings) == known_warnings;
         run++) {
        json_t *wanted = review(suite, gate, name, error);
        is_settled = json_array_size(wanted) == 0;
        ok = wanted &&
             (is_settled || run_again(gate, cell, run % SIDE_COUNT, wanted, warnings, error));
        json_decref(wanted);
    }
    return ok;
}

bool gated_suite_measure(struct gated_suite *suite, struct gate *gate, struct gated_cell *cell,
                         json_t *warnings, struct error *error)
{
    const json_t *tests = results_tests(gate->results[SIDE_BASE]);
    const char *name = member_text(json_array_get(tests, json_array_size(tests) - 1), "cell");
    struct census census = choose_common(suite, gate, name);
    if (census.passed_in_base == 0) {
        return FAIL(error, "no test passes in the base, so there is no verdict");
    }
    if (census.newly_failing > 0) {
        warnings_add(warnings, "%zu test%s that passed in the base fail%s now, and %s not judged",
                     census.newly_failing, census.newly_failing == 1 ? "" : "s",
                     census.newly_failing == 1 ? "s" : "",
                     census.newly_failing == 1 ? "is" : "are");
    }
    if (census.judged == 0) {
        warnings_add(warnings, "no test is unchanged and passes on both sides, so none was judged");
        cell->is_untimed = true;
    }
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        suite->timed[side] = *(const struct program_options *)cell->jobs[side].options;
        suite->timed[side].tests =
            (struct test_options){TESTS_TIMED, true, suite->order, .runs_only_those = true};
        cell->jobs[side].options = &suite->timed[side];
    }
    return !gate_judges(gate, criterion_needs_counting) ||
           confirm(suite, gate, cell, name, warnings, error);
}

void gated_suite_free(struct gated_suite *suite)
{
    json_decref(suite->order);
    json_decref(suite->sources);
}
