#include "harness/python/run/tests.h"

#include "harness/python/run/watch/run.h"
#include "harness/system/paths.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/tests.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define HELD_TESTS "tests" /* a member of a run's entry, until it is taken */

bool tests_begin(struct program_run *run, struct test_request *request, struct error *error)
{
    const struct test_options *options = &run->options->tests;
    if (options->use == TESTS_UNWATCHED) {
        return true;
    }
    run->test_folder = temporary_folder_create(error);
    if (!run->test_folder) {
        return false;
    }
    *request = (struct test_request){options->use, .is_gated = options->is_gated};
    snprintf(request->folder, sizeof request->folder, "%s", run->test_folder);
    json_t *plan = json_pack("{s:[], s:{}, s:b}", "order", "sources", "runs_only_those",
                             options->runs_only_those);
    json_array_extend(json_object_get(plan, "order"), (json_t *)options->order);
    json_object_update(json_object_get(plan, "sources"), (json_t *)options->sources);
    char *path = text_format("%s/" TEST_PLAN_NAME, run->test_folder);
    bool ok = json_dump_file(plan, path, JSON_COMPACT) == 0 ||
              FAIL(error, "cannot write %s: %s", path, strerror(errno));
    free(path);
    json_decref(plan);
    return ok;
}

static bool is_window(const json_t *line)
{
    return json_object_get(line, "outcome") != NULL;
}

/* pytest ran tests, and each session that began has run to its end. */
static bool is_whole(const json_t *log)
{
    int64_t unfinished = 0;
    bool has_tests = false;
    for (size_t index = 0; index < json_array_size(log); index++) {
        const json_t *line = json_array_get(log, index);
        unfinished += json_is_true(json_object_get(line, "started"));
        unfinished -= json_is_true(json_object_get(line, "finished"));
        has_tests |= is_window(line);
    }
    return has_tests && unfinished == 0;
}

json_t *tests_read_log(struct program_run *run)
{
    if (!run->test_folder) {
        return NULL;
    }
    json_t *log = json_array();
    char *path = text_format("%s/" TEST_LOG_NAME, run->test_folder);
    FILE *stream = fopen(path, "re");
    char *line = NULL;
    for (size_t size = 0; stream && getline(&line, &size, stream) > 0;) {
        json_array_append_new(log, json_loads(line, 0, NULL)); /* which skips a torn line */
    }
    if (stream) {
        fclose(stream);
    }
    free(line);
    free(path);
    /* A later step, such as a report of coverage, may fail because only some tests ran. */
    struct measurement *measurement = run->measurement;
    if (run->options->tests.is_gated && measurement->failure == FAILURE_PROGRAM && is_whole(log)) {
        measurement->failure = FAILURE_NONE;
        json_array_append_new(log, json_pack("{s:o}", "failure_after_tests",
                                             value_of_text(measurement->error.message)));
    }
    return log;
}

static double sum_of(const json_t *log, const char *key)
{
    double sum = 0;
    for (size_t index = 0; index < json_array_size(log); index++) {
        sum += json_number_value(json_object_get(json_array_get(log, index), key));
    }
    return sum;
}

/* In turns, the tests' clock runs on while other work has the processor. Their time is then their
 * CPU time, and all the time for which the run waited. */
static void set_time_of_tests(json_t *entry, const struct program_run *run, const json_t *log)
{
    double cpu_ns = sum_of(log, "cpu_time_ns");
    double waited_ns = fmax(entry_figure(entry, "real_time") - entry_figure(entry, "cpu_time"), 0);
    double real_ns = sum_of(log, "time_ns");
    if (measurement_takes_turns(run->measurement)) {
        real_ns = fmin(real_ns, cpu_ns + waited_ns);
    }
    member_set_number(entry, "tests_time_ns", real_ns);
    member_set_number(entry, "tests_cpu_time_ns", cpu_ns);
}

/* Several of pytest-xdist's workers may set one fixture up. The largest figures stand. */
static void keep_largest(json_t *fixture, json_t *line)
{
    if (entry_figure(line, "allocations") > entry_figure(fixture, "allocations")) {
        json_object_update(fixture, line);
    }
}

/* A test that runs again, as under another interpreter of tox, gets a number. */
static void name_window(json_t *window, const json_t *entry, json_int_t number)
{
    static const char *const shared[] = {"run_type", "workload", "allocator", "collector"};
    char *name = text_format("%s/%s", member_text(entry, "name"), test_entry_subject(window));
    if (number > 1) {
        text_append(&name, " (%lld)", (long long)number);
    }
    member_set_text(window, "name", name);
    member_set_text(window, "run_name", name);
    member_set_text(window, "cell", member_text(entry, "name"));
    for (size_t index = 0; index < COUNT_OF(shared); index++) {
        json_object_set(window, shared[index], json_object_get(entry, shared[index]));
    }
    free(name);
}

static json_t *window_entries(const json_t *entry, const json_t *log)
{
    json_t *entries = json_array();
    json_t *numbers = json_object();
    json_t *latest = json_object(); /* of the present session, by subject */
    for (size_t index = 0; index < json_array_size(log); index++) {
        json_t *line = json_array_get(log, index);
        const char *subject = test_entry_subject(line);
        if (json_object_get(line, "started")) {
            json_object_clear(latest);
        } else if (json_object_get(line, "repeated")) {
            json_object_set(json_object_get(latest, member_text(line, "repeated")), "leaked_bytes",
                            json_object_get(line, "leaked_bytes"));
        } else if (json_object_get(line, "fixture") && json_object_get(latest, subject)) {
            keep_largest(json_object_get(latest, subject), line);
        } else if (is_window(line)) {
            json_int_t number = json_integer_value(json_object_get(numbers, subject)) + 1;
            json_object_set_new(numbers, subject, json_integer(number));
            name_window(line, entry, number);
            json_array_append(entries, line);
            json_object_set(latest, subject, line);
        }
    }
    json_decref(latest);
    json_decref(numbers);
    return entries;
}

void tests_add_to_entry(json_t *entry, const struct program_run *run, json_t *log)
{
    if (run->family.session->ran_pytest) {
        json_object_set_new(entry, "runs_pytest", json_true());
    }
    json_t *failure =
        json_object_get(json_array_get(log, json_array_size(log) - 1), "failure_after_tests");
    if (failure) {
        json_object_set(entry, "failure_after_tests", failure);
    }
    if (run->options->tests.use == TESTS_TIMED && !run->measurement->failure) {
        set_time_of_tests(entry, run, log);
    } else if (run->options->tests.use == TESTS_COUNTED) {
        json_object_set_new(entry, HELD_TESTS, window_entries(entry, log));
    }
    json_decref(log);
}

json_t *tests_take_entries(json_t *entry)
{
    json_t *entries = json_object_get(entry, HELD_TESTS);
    entries = json_array_size(entries) > 0 ? json_incref(entries) : NULL;
    json_object_del(entry, HELD_TESTS);
    return entries;
}

void tests_mask_entries(const struct secrets *secrets, json_t *entries)
{
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        char *cell = text_copy(member_text(entry, "cell"));
        json_t *rest = json_string(member_text(entry, "name") + strlen(cell));
        secrets_mask_json(secrets, rest);
        secrets_mask_json(secrets, entry);
        char *name = text_format("%s%s", cell, json_string_value(rest));
        member_set_text(entry, "cell", cell);
        member_set_text(entry, "name", name);
        member_set_text(entry, "run_name", name);
        free(name);
        json_decref(rest);
        free(cell);
    }
}
