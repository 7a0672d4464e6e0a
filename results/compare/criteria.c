#include "results/compare/criteria.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Where the kernel puts a program moves its RSS by a few fault-around windows of 64 KiB. */
#define RSS_FLOOR (256.0 * 1024)
/* About what one interrupt adds to a pause. */
#define PAUSE_FLOOR 20e3

static const struct usual_criterion {
    const char *name;
    const char *field;
    double tolerance;
    double floor;
} usual[] = {
    {"throughput", "items_per_second", 0.10, 0},
    {"time", "real_time", 0.10, 0},
    {"peak-rss", "peak_rss_bytes", 0.05, RSS_FLOOR},
    {"final-rss", "final_rss_bytes", 0.05, RSS_FLOOR},
    {"pause-p99", "pause_p99_ns", 0.30, PAUSE_FLOOR},
    {"pause-max", "pause_max_ns", 0.30, PAUSE_FLOOR},
    {"collections", "collections", 0.02, 0},
    {"instructions", "instructions", 0.005, 0},
};

static const double tolerance_by_nature[] = {
    [METRIC_TIMED] = 0.10,
    [METRIC_MEMORY] = 0.05,
    [METRIC_COUNTED] = 0.02,
};

static struct criterion criterion_of(const struct usual_criterion *row)
{
    return (struct criterion){row->name, metric_find(row->field), row->tolerance, row->floor};
}

static bool criterion_find(const char *name, struct criterion *criterion, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (strcmp(name, usual[i].name) == 0 || strcmp(name, usual[i].field) == 0) {
            *criterion = criterion_of(&usual[i]);
            return true;
        }
    }
    const struct metric *metric = metric_find(name);
    if (metric) {
        *criterion =
            (struct criterion){metric->field, metric, tolerance_by_nature[metric->nature], 0};
        return true;
    }
    error_format(error, "there is no metric '%s'; choose from", name);
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        error_format(error, "%s %s,", error->message, usual[i].name);
    }
    return FAIL(error, "%s or a numeric field of the results file, such as peak_live_bytes",
                error->message);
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

struct criteria criteria_default(void)
{
    struct criteria criteria = {.count = COUNT_OF(usual)};
    for (size_t i = 0; i < criteria.count; i++) {
        criteria.items[i] = criterion_of(&usual[i]);
    }
    return criteria;
}

bool criteria_add(struct criteria *criteria, const char *name, struct error *error)
{
    struct criterion criterion;
    if (!criterion_find(name, &criterion, error)) {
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

bool percentage_parse(const char *text, double *fraction, struct error *error)
{
    char *end = NULL;
    double percent = strtod(text, &end);
    if (end == text || (*end && strcmp(end, "%") != 0) || !(percent >= 0 && isfinite(percent))) {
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
            criteria->items[i].tolerance = tolerance;
        }
        return true;
    }
    char *name = text_format("%.*s", (int)(equals - text), text);
    struct criterion named;
    bool known = criterion_find(name, &named, error);
    free(name);
    if (!known) {
        return false;
    }
    struct criterion *member = criteria_member(criteria, named.metric);
    if (!member) {
        return FAIL(error, "%s has a tolerance but is not compared: add it to --metric",
                    named.name);
    }
    member->tolerance = tolerance;
    return true;
}

bool criterion_is_speed(const struct criterion *criterion)
{
    const char *field = criterion->metric->field;
    return strcmp(field, "items_per_second") == 0 || strcmp(field, "real_time") == 0 ||
           strcmp(field, "cpu_time") == 0;
}

bool criterion_is_instructions(const struct criterion *criterion)
{
    return strcmp(criterion->metric->field, "instructions") == 0;
}
