#include "results/compare/criteria.h"

#include "results/memory.h"
#include "results/text/spelling.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define RESULTS (1 << JUDGING_RESULTS)
#define REVISIONS (1 << JUDGING_REVISIONS)

static const struct usual_criterion {
    const char *name;
    const char *field;
    int defaults;         /* a bit for each purpose that judges it unasked */
    double tolerances[2]; /* by purpose */
    double revision_floor;
    struct test_limits tests;
} usual[] = {
    {"throughput", "items_per_second", RESULTS, .tolerances = {0.10, 0.03}},
    {"time", "real_time", RESULTS | REVISIONS, .tolerances = {0.10, 0.03}},
    {"peak-rss", "peak_rss_bytes", RESULTS | REVISIONS, .tolerances = {0.05, 0.05}},
    {"peak-pss", "peak_pss_bytes", RESULTS | REVISIONS, .tolerances = {0.05, 0.05}},
    /* An allocator gives memory back in steps of an arena or more. */
    {"final-rss", "final_rss_bytes", RESULTS | REVISIONS, {0.05, 0.05}, .revision_floor = 4 << 20},
    {"pause-p99", "pause_p99_ns", RESULTS | REVISIONS, .tolerances = {0.30, 0.30}},
    {"pause-max", "pause_max_ns", RESULTS | REVISIONS, .tolerances = {0.30, 0.30}},
    {"latency-p99", "latency_p99_ns", RESULTS | REVISIONS, .tolerances = {0.30, 0.30}},
    {"requests", "requests_per_second", RESULTS | REVISIONS, .tolerances = {0.10, 0.03}},
    {"request-errors", "request_errors", RESULTS | REVISIONS, .tolerances = {0, 0}},
    /* The floors are about what one more small function or class costs. */
    {"collections", "collections", RESULTS | REVISIONS, {0.02, 0.03}, .revision_floor = 2},
    {"instructions", "instructions", RESULTS, .tolerances = {0.005, 0.005}},
    {"peak-live", "peak_live_bytes", REVISIONS, {0.02, 0.03}, 64 * 1024, {0.03, 4096, 0}},
    /* This floor is about what a few more imports keep. */
    {"final-live", "final_live_bytes", REVISIONS, {0.02, 0.03}, 1 << 20, {0.03, 256, 16 << 10}},
    /* One code path is often a tenth of what a test does. */
    {"allocations", "allocations", REVISIONS, {0.02, 0.03}, 1000, {0.01, 8, 1000}},
    {"allocated-bytes", "allocated_bytes", REVISIONS, {0.02, 0.03}, 0, {0.01, 2048, 256 << 10}},
    {"cyclic-objects", "cyclic_objects", REVISIONS, {0.02, 0}, 10, {0.01, 0, 10}},
};

static const double tolerance_by_nature[] = {
    [METRIC_TIMED] = 0.10,
    [METRIC_MEMORY] = 0.05,
    [METRIC_COUNTED] = 0.02,
};

static struct criterion criterion_of(const struct usual_criterion *row, enum purpose purpose)
{
    return (struct criterion){row->name, metric_find(row->field), row->tolerances[purpose],
                              purpose == JUDGING_REVISIONS ? row->revision_floor : 0, row->tests};
}

static bool criterion_find(const char *name, enum purpose purpose, struct criterion *criterion,
                           struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (spelling_matches(name, usual[i].name) || spelling_matches(name, usual[i].field)) {
            *criterion = criterion_of(&usual[i], purpose);
            /* The name that a release gave it. */
            if (purpose == JUDGING_RESULTS && !(usual[i].defaults & RESULTS) &&
                !spelling_matches(name, usual[i].name)) {
                criterion->name = usual[i].field;
            }
            return true;
        }
    }
    struct spelling spelling = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        spelling_offer(&spelling, usual[i].name);
    }
    char *short_list = text_format(
        "%s, or a numeric field of the results file, such as page_faults", spelling.all);
    for (const struct metric *metric = metrics; metric->field; metric++) {
        if (spelling_offer(&spelling, metric->field)) {
            *criterion = (struct criterion){metric->field, metric,
                                            .tolerance = tolerance_by_nature[metric->nature]};
        }
    }
    free(spelling.all);
    spelling.all = short_list;
    return spelling_finish(&spelling, "metric", error);
}

static struct criterion *criteria_member(struct criteria *criteria, const struct metric *metric)
{
    for (size_t i = 0; i < criteria->count; i++) {
        if (criteria->items[i].metric == metric) {
            return &criteria->items[i];
        }
    }
    return NULL;
}

struct criteria criteria_default(enum purpose purpose)
{
    struct criteria criteria = {.purpose = purpose, .are_usual = true};
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (usual[i].defaults & 1 << purpose) {
            criteria.items[criteria.count++] = criterion_of(&usual[i], purpose);
        }
    }
    return criteria;
}

static bool add_named(struct criteria *criteria, const char *name, struct error *error)
{
    struct criterion criterion;
    if (!criterion_find(name, criteria->purpose, &criterion, error)) {
        return false;
    }
    if (criteria_member(criteria, criterion.metric)) {
        return true;
    }
    if (criteria->count == CRITERIA_MAX) {
        return FAIL(error, "at most %d metrics can be compared at once", CRITERIA_MAX);
    }
    criteria->items[criteria->count++] = criterion;
    return true;
}

bool criteria_add(struct criteria *criteria, const char *name, struct error *error)
{
    if (!spelling_matches(name, "counts")) {
        return add_named(criteria, name, error);
    }
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(usual); i++) {
        ok = usual[i].tests.tolerance == 0 || add_named(criteria, usual[i].name, error);
    }
    return ok;
}

bool percentage_parse(const char *text, double *fraction, struct error *error)
{
    char *end = NULL;
    double percent = strtod(text, &end);
    if (end == text || (*end && strcmp(end, "%") != 0 && strcmp(end, " %") != 0) ||
        !(percent >= 0 && isfinite(percent))) {
        return FAIL(error, "'%s' is no percentage: give 0%% or more, such as 2.5%%", text);
    }
    if (!*end && percent > 0 && percent < 1) {
        return FAIL(error, "%s could mean %g%% or %g%%: add the percent sign", text, percent,
                    percent * 100);
    }
    *fraction = percent / 100;
    return true;
}

bool criteria_set_tolerance(struct criteria *criteria, const char *text, struct error *error)
{
    const char *equals = strchr(text, '=');
    double tolerance = 0;
    if (!percentage_parse(equals ? equals + 1 : text, &tolerance, error)) {
        return false;
    }
    if (!equals) {
        for (size_t i = 0; i < criteria->count; i++) {
            criteria->items[i].tolerance = criteria->items[i].tests.tolerance = tolerance;
        }
        return true;
    }
    char *name = text_format("%.*s", (int)(equals - text), text);
    struct criterion named;
    bool known = criterion_find(name, criteria->purpose, &named, error);
    free(name);
    if (!known) {
        return false;
    }
    struct criterion *member = criteria_member(criteria, named.metric);
    if (!member) {
        return FAIL(error, "%s has a tolerance but is not compared: add it to --metric",
                    named.name);
    }
    member->tolerance = member->tests.tolerance = tolerance;
    return true;
}

bool criterion_is_instructions(const struct criterion *criterion)
{
    return strcmp(criterion->metric->field, "instructions") == 0;
}

bool criterion_needs_counting(const struct criterion *criterion)
{
    const char *field = criterion->metric->field;
    return strcmp(field, "peak_live_bytes") == 0 || strcmp(field, "final_live_bytes") == 0 ||
           strcmp(field, "allocations") == 0 || strcmp(field, "allocated_bytes") == 0 ||
           strcmp(field, "cyclic_objects") == 0;
}
