#include "results/compare/comparison.h"

#include "results/compare/conditions.h"
#include "results/compare/suite.h"
#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void comparison_add(struct comparison *comparison, struct finding finding)
{
    if (comparison->count == comparison->capacity) {
        comparison->capacity = 2 * comparison->capacity + 1;
        comparison->findings =
            memory_resize(comparison->findings, comparison->capacity, sizeof finding);
    }
    comparison->findings[comparison->count++] = finding;
}

static bool is_wanted(const struct judging *judging, const struct cell_results *cell)
{
    return !judging->filter ||
           (regexec(judging->filter, cell->name, 0, NULL, 0) == 0) != judging->filter_excludes;
}

/* Where throughput is compared, time would only say it again. */
static bool repeats_throughput(const struct comparison *comparison, const struct finding *finding)
{
    if (strcmp(finding->criterion->metric->field, "real_time") != 0) {
        return false;
    }
    for (size_t i = comparison->count; i > 0; i--) {
        const struct finding *earlier = &comparison->findings[i - 1];
        if (earlier->new != finding->new || !earlier->criterion) {
            break;
        }
        if (metric_is_speed(earlier->criterion->metric) && earlier->base_count &&
            earlier->new_count) {
            return true;
        }
    }
    return false;
}

/* Several runs all gave the same figure. */
static bool has_repeated(const struct cell_results *cell, const struct criterion *criterion)
{
    size_t count = 0;
    double *figures = cell_figures(cell, criterion->metric->field, &count);
    bool is_constant = count > 1;
    for (size_t i = 1; i < count; i++) {
        is_constant &= figures[i] == figures[0];
    }
    free(figures);
    return is_constant;
}

/* The load or --duration set it. */
static bool is_fixed_time(const struct finding *finding)
{
    const char *field = finding->criterion->metric->field;
    return json_object_get(finding->new->first, "fixed_duration") &&
           json_object_get(finding->new->first, "requests_per_second") &&
           (strcmp(field, "real_time") == 0 || strcmp(field, "items_per_second") == 0);
}

static void add_metric(struct comparison *comparison, struct finding finding,
                       struct conditions conditions)
{
    if ((!finding.base_count && !finding.new_count) || repeats_throughput(comparison, &finding) ||
        is_fixed_time(&finding)) {
        return;
    }
    finding.interleaved = conditions.interleaved;
    finding.repeatable =
        finding.criterion->metric->nature == METRIC_COUNTED &&
        (conditions.counts_repeat || (has_repeated(finding.base, finding.criterion) &&
                                      has_repeated(finding.new, finding.criterion)));
    const struct criterion *criterion = finding.criterion;
    double meter_error = conditions_meter_error(conditions, criterion->metric);
    finding.meter_error = fmax(finding.meter_error, meter_error);
    if (meter_error > fmax(fmax(criterion->floor, criterion->metric->floor),
                           criterion->tolerance * finding.base_median)) {
        warnings_add(
            comparison->warnings,
            "with %.0f processors the kernel's count of RSS can be off by %s, so a smaller "
            "change is not judged worse",
            conditions.processors, units_format(UNIT_BYTES, meter_error).text);
    }
    const char *obstacle = conditions_obstacle(conditions, finding.criterion);
    finding.note = obstacle ? obstacle : finding.note;
    if (!finding.base_count || !finding.new_count) {
        finding.note = finding.new_count ? "none in the base" : "only in the base";
    }
    comparison->estimated += !finding.note && !finding.repeatable;
    comparison_add(comparison, finding);
}

static void add_cell(struct comparison *comparison, const struct cell_results *base,
                     const struct cell_results *new, struct conditions files)
{
    const struct judging *judging = comparison->judging;
    if (new->is_skipped || (base && base->is_skipped && !new->failure)) {
        comparison_add(comparison, finding_of_cell(base, new, VERDICT_UNJUDGED,
                                                   new->is_skipped ? "it was skipped"
                                                                   : "the base was skipped"));
    } else if (new->failure) {
        comparison_add(comparison, finding_of_cell(base, new, VERDICT_FAILED, new->failure));
    } else if (!base) {
        comparison_add(comparison, finding_of_cell(NULL, new, VERDICT_ADDED, NULL));
    } else if (base->failure) {
        comparison_add(comparison, finding_of_cell(base, new, VERDICT_UNJUDGED, "the base failed"));
    } else {
        struct conditions conditions = conditions_of_cells(files, base, new, comparison->warnings);
        conditions.other_machine &= !judging->same_machine;
        if (conditions.shares_dependencies) {
            comparison->omits_dependencies = true;
            comparison_add(comparison,
                           finding_of_cell(base, new, VERDICT_UNJUDGED, "changed dependencies"));
        }
        struct suite suite = suite_open(comparison, base, new);
        for (size_t i = 0; i < judging->criteria.count; i++) {
            struct finding finding = finding_of_metric(base, new, &judging->criteria.items[i]);
            if (suite_admits(&suite, &finding)) {
                add_metric(comparison, finding, conditions);
            }
        }
        suite_add_findings(&suite);
    }
}

static void warn_of_limits(struct comparison *comparison, const struct finding *finding)
{
    if (!finding->criterion || finding->criterion->metric->nature != METRIC_TIMED) {
        return;
    }
    if (finding->verdict == VERDICT_UNJUDGED && finding->base_count && finding->new_count &&
        strcmp(finding->note, "different machines") == 0) {
        warnings_add(comparison->warnings, "times are not judged across machines; "
                                           "--same-machine says that these two are alike");
    }
    if (finding->verdict == VERDICT_NOISY && !finding->interleaved &&
        comparison->judging->drift > 0) {
        warnings_add(
            comparison->warnings,
            "the sides were not interleaved, so times allow for %g%% of drift between "
            "the runs; lower --drift on a steady machine, or measure both at once with `%s`",
            comparison->judging->drift * 100,
            entry_is_program(finding->new->first) ? "pymembench regress --base REV -- COMMAND"
                                                  : "pymembench regress OLD NEW");
    }
}

static bool judge_all(struct comparison *comparison, struct error *error)
{
    const struct judging *judging = comparison->judging;
    if (comparison->count == 0) {
        return FAIL(error, "no cell has any of the metrics to be compared");
    }
    comparison->confidence_each =
        1 - (1 - judging->confidence) / fmax((double)comparison->estimated, 1);
    for (size_t i = 0; i < comparison->count; i++) {
        struct finding *finding = &comparison->findings[i];
        if (finding->criterion && !finding->note && !finding->is_of_suite) {
            finding_judge(finding, comparison->confidence_each, judging->drift);
        }
        warn_of_limits(comparison, finding);
    }
    return true;
}

static struct comparison comparison_start(const json_t *base, const struct judging *judging)
{
    return (struct comparison){
        .judging = judging,
        .base_cells = cells_group(base),
        .warnings = json_array(),
    };
}

static bool fail_for_no_common_cells(const struct comparison *comparison, struct error *error)
{
    if (!comparison->base_cells.count || !comparison->new_cells.count) {
        return FAIL(error,
                    "no cells in common: the %s file has no repetitions (aggregates such as "
                    "means are not enough)",
                    comparison->base_cells.count ? "new" : "base");
    }
    if (comparison->judging->filter) {
        return FAIL(error, "no cells in common pass --filter");
    }
    return FAIL(error,
                "no cells in common: the base starts with %s, the new file with %s. To compare "
                "two settings, measure both in one run; for two allocators, also give that file "
                "alone",
                comparison->base_cells.cells[0].name, comparison->new_cells.cells[0].name);
}

bool comparison_of_files(struct comparison *comparison, const json_t *base, const json_t *new,
                         const struct judging *judging, struct error *error)
{
    *comparison = comparison_start(base, judging);
    comparison->new_cells = cells_group(new);
    comparison->base_tests = tests_group(base);
    comparison->new_tests = tests_group(new);
    if (json_equal(json_object_get(results_details(base), "study"),
                   json_object_get(results_details(new), "study")) &&
        json_object_get(results_details(new), "causes")) {
        comparison->explained = results_details(new);
    }
    struct conditions files = conditions_of_files(base, new, comparison->warnings);
    size_t common = 0;
    for (size_t i = 0; i < comparison->new_cells.count; i++) {
        const struct cell_results *cell = &comparison->new_cells.cells[i];
        if (is_wanted(judging, cell)) {
            const struct cell_results *before = cells_find(&comparison->base_cells, cell->name);
            common += before != NULL;
            add_cell(comparison, before, cell, files);
        }
    }
    for (size_t i = 0; i < comparison->base_cells.count; i++) {
        const struct cell_results *cell = &comparison->base_cells.cells[i];
        if (is_wanted(judging, cell) && !cells_find(&comparison->new_cells, cell->name)) {
            comparison_add(comparison, finding_of_cell(cell, NULL, VERDICT_VANISHED, NULL));
        }
    }
    return common ? judge_all(comparison, error) : fail_for_no_common_cells(comparison, error);
}

/* The first cell of the allocator that does the same work as `like`, or any work if it is NULL. */
static const struct cell_results *find_under(const struct cell_list *list, const char *allocator,
                                             const struct cell_results *like)
{
    for (size_t i = like ? like->alike.first : 0; i < list->count;
         i = like ? list->cells[i].alike.next : i + 1) {
        const struct cell_results *cell = &list->cells[i];
        if (strcmp(cell->allocator, allocator) == 0 && (!like || cells_do_same_work(cell, like))) {
            return cell;
        }
    }
    return NULL;
}

/* A library is named by the end of its path, with ':' for '/'. Takes the name or the path. */
static const char *allocator_named(const struct cell_list *list, const char *typed)
{
    char *name = text_copy(typed);
    for (char *slash = name; (slash = strchr(slash, '/'));) {
        *slash = ':';
    }
    const struct cell_results *cell = NULL;
    for (const char *end = name; end && !cell;) {
        cell = find_under(list, end, NULL);
        end = strchr(end, ':');
        end = end ? end + 1 : NULL;
    }
    free(name);
    return cell ? cell->allocator : NULL;
}

static bool fail_for_unknown_allocator(const struct cell_list *list, const char *name,
                                       struct error *error)
{
    error_format(error, "no cell has the allocator '%s'; the file has", name);
    for (size_t i = 0; i < list->count; i++) {
        const struct cell_results *cell = &list->cells[i];
        if (find_under(list, cell->allocator, NULL) == cell) {
            error_format(error, "%s%s %s", error->message, i ? "," : "", cell->allocator);
        }
    }
    return false;
}

/* The same settings, but for the interpreter and the command. */
static bool are_variants(const struct cell_results *left, const struct cell_results *right)
{
    json_t *settings[] = {json_deep_copy(left->settings), json_deep_copy(right->settings)};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        json_object_del(settings[i], "python");
        json_object_del(settings[i], "command");
    }
    bool are_alike = json_equal(settings[0], settings[1]) &&
                     !json_equal(left->settings, right->settings) &&
                     strcmp(left->workload, right->workload) == 0 &&
                     strcmp(left->collector, right->collector) == 0;
    json_decref(settings[0]);
    json_decref(settings[1]);
    return are_alike;
}

/* Holds each interpreter or command against the first, in place of the findings so far. */
static size_t add_variants(struct comparison *comparison, struct conditions files)
{
    const struct cell_list *list = &comparison->base_cells;
    size_t common = 0;
    comparison->count = 0;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const struct cell_results *first = cells_first_variant(list, cell);
        while (first < cell &&
               !(are_variants(first, cell) &&
                 cells_first_variant(list, first) == cells_first_variant(list, cell))) {
            first++;
        }
        if (first < cell && is_wanted(comparison->judging, cell)) {
            add_cell(comparison, first, cell, files);
            common++;
        }
    }
    return common;
}

bool comparison_of_allocators(struct comparison *comparison, const json_t *results,
                              const char *baseline, const struct judging *judging,
                              struct error *error)
{
    *comparison = comparison_start(results, judging);
    const struct cell_list *list = &comparison->base_cells;
    if (baseline && !allocator_named(list, baseline)) {
        return fail_for_unknown_allocator(list, baseline, error);
    }
    bool is_named = baseline != NULL;
    baseline = baseline ? allocator_named(list, baseline) : NULL;
    struct conditions files = conditions_of_files(results, results, comparison->warnings);
    size_t common = 0;
    for (size_t i = 0; i < list->count; i++) {
        const struct cell_results *cell = &list->cells[i];
        baseline = baseline ? baseline : cell->allocator;
        if (strcmp(cell->allocator, baseline) != 0 && is_wanted(judging, cell)) {
            const struct cell_results *before = find_under(list, baseline, cell);
            common += before != NULL;
            add_cell(comparison, before, cell, files);
        }
    }
    if (!common && !is_named) {
        common = add_variants(comparison, files);
    }
    if (!common) {
        return FAIL(error, "no cells in common: give two files, BASE.json and NEW.json, or one "
                           "in which two allocators, interpreters or commands did the same work");
    }
    return judge_all(comparison, error);
}

void comparison_free(struct comparison *comparison)
{
    cells_free(&comparison->base_cells);
    cells_free(&comparison->new_cells);
    tests_free(&comparison->base_tests);
    tests_free(&comparison->new_tests);
    free(comparison->findings);
    json_decref(comparison->warnings);
    *comparison = (struct comparison){0};
}

bool comparison_rejects(const struct comparison *comparison, const struct finding *finding)
{
    enum strictness strictness = comparison->judging->strictness;
    switch (finding->verdict) {
    case VERDICT_SAME:
        return false;
    case VERDICT_NOISY:
        return strictness != FAIL_ON_WORSE && finding->may_be_worse;
    case VERDICT_UNJUDGED:
        return strictness != FAIL_ON_WORSE && !finding->hides_nothing;
    case VERDICT_BETTER:
    case VERDICT_ADDED:
        return strictness == FAIL_ON_CHANGE;
    default:
        return true;
    }
}

bool comparison_passes(const struct comparison *comparison)
{
    for (size_t i = 0; i < comparison->count; i++) {
        if (comparison_rejects(comparison, &comparison->findings[i])) {
            return false;
        }
    }
    return true;
}

const json_t *comparison_causes(const struct comparison *comparison)
{
    return comparison->explained && !comparison_passes(comparison) ? comparison->explained : NULL;
}

size_t comparison_tally(const struct comparison *comparison, enum verdict verdict)
{
    size_t tally = 0;
    for (size_t i = 0; i < comparison->count; i++) {
        tally += comparison->findings[i].verdict == verdict;
    }
    return tally;
}
