#include "results/steady.h"

#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Over the timed slices, the highest RSS may rise by this share and these bytes more. */
#define RSS_RISE_SHARE 0.03
#define RSS_RISE_BYTES 0x1p20

/* From the first half of the timed slices to the second, the cost of an item may change by the
 * first share if the rounds agree on the change, and by the second share in any case. */
#define CLEAR_COST_CHANGE 0.05
#define LARGEST_COST_CHANGE 0.5

/* A slowest collection that takes less of the time than this need not come round twice. */
#define NOTICEABLE_SHARE 0.03

struct series {
    const json_t *slices;
    size_t ageing;
    size_t count;
};

static struct series series_of(const json_t *entry)
{
    const json_t *slices = json_object_get(entry, "slices");
    size_t count = json_array_size(json_object_get(slices, "items"));
    double ageing = fmin(fmax(entry_figure(slices, "ageing"), 0), (double)count);
    return (struct series){slices, (size_t)ageing, count};
}

static double value_at(struct series series, const char *field, size_t index)
{
    return json_number_value(json_array_get(json_object_get(series.slices, field), index));
}

static double sum_of(struct series series, const char *field, size_t first, size_t end)
{
    double sum = 0;
    for (size_t index = first; index < end; index++) {
        sum += value_at(series, field, index);
    }
    return sum;
}

static double highest_rss(struct series series, size_t first, size_t end)
{
    double highest = 0;
    for (size_t index = first; index < end; index++) {
        highest = fmax(highest, value_at(series, "rss_bytes", index));
    }
    return highest;
}

/* The first and the last timed slice with a slowest collection. False if there are not two. */
static bool find_whole_cycles(struct series series, size_t *first, size_t *last)
{
    *first = series.count;
    *last = 0;
    for (size_t index = series.ageing; index < series.count; index++) {
        if (value_at(series, "slowest_pause_ns", index) > 0) {
            *first = index < *first ? index : *first;
            *last = index;
        }
    }
    return *first < *last;
}

double steady_whole_cycle_factor(const json_t *entry)
{
    struct series series = series_of(entry);
    size_t first = 0;
    size_t last = 0;
    if (!find_whole_cycles(series, &first, &last)) {
        return 1;
    }
    double pause_per_item = sum_of(series, "slowest_pause_ns", first + 1, last + 1) /
                            sum_of(series, "items", first + 1, last + 1);
    double due_ns = pause_per_item * sum_of(series, "items", series.ageing, series.count);
    double seen_ns = sum_of(series, "slowest_pause_ns", series.ageing, series.count);
    return 1 + (due_ns - seen_ns) / sum_of(series, "time_ns", series.ageing, series.count);
}

static bool lacks_whole_cycle(struct series series)
{
    size_t first = 0;
    size_t last = 0;
    size_t aged = series.ageing / 2;
    return !find_whole_cycles(series, &first, &last) &&
           sum_of(series, "slowest_pause_ns", aged, series.count) >
               NOTICEABLE_SHARE * sum_of(series, "time_ns", aged, series.count);
}

/* Without the slowest collection, of which either half may hold one more. */
static double cost_per_item(struct series series, size_t first, size_t end)
{
    return (sum_of(series, "time_ns", first, end) -
            sum_of(series, "slowest_pause_ns", first, end)) /
           sum_of(series, "items", first, end);
}

static char *find_memory_rise(const json_t *const *entries, size_t count)
{
    double *before = memory_array(2 * count, sizeof *before);
    double *after = before + count;
    for (size_t index = 0; index < count; index++) {
        struct series series = series_of(entries[index]);
        before[index] = highest_rss(series, 0, series.ageing);
        after[index] = highest_rss(series, series.ageing, series.count);
    }
    double aged = sample_median(before, count);
    double timed = sample_median(after, count);
    free(before);
    if (timed <= (1 + RSS_RISE_SHARE) * aged + RSS_RISE_BYTES) {
        return NULL;
    }
    return text_format("its RSS was still rising, from %s to %s",
                       units_format(UNIT_BYTES, aged).text, units_format(UNIT_BYTES, timed).text);
}

static char *find_cost_change(const json_t *const *entries, size_t count)
{
    double *early = memory_array(2 * count, sizeof *early);
    double *late = early + count;
    for (size_t index = 0; index < count; index++) {
        struct series series = series_of(entries[index]);
        size_t middle = (series.ageing + series.count) / 2;
        early[index] = cost_per_item(series, series.ageing, middle);
        late[index] = cost_per_item(series, middle, series.count);
    }
    struct ratio change = ratio_paired(late, early, count, 0.95);
    free(early);
    enum outcome outcome = ratio_outcome(change, CLEAR_COST_CHANGE, CLEAR_COST_CHANGE);
    if (outcome != OUTCOME_WORSE && outcome != OUTCOME_BETTER &&
        !(fabs(log(change.estimate)) > log(1 + LARGEST_COST_CHANGE))) {
        return NULL;
    }
    return text_format("its cost was still %s, by %.0f%%",
                       change.estimate > 1 ? "rising" : "falling", 100 * fabs(change.estimate - 1));
}

char *steady_find_obstacle(const json_t *const *entries, size_t count)
{
    char *obstacle = find_memory_rise(entries, count);
    if (obstacle) {
        return obstacle;
    }
    if (strcmp(member_text(entries[0], "collector"), "off") == 0) {
        return text_copy("with the collector off, every cycle that a program makes is kept");
    }
    if (lacks_whole_cycle(series_of(entries[0]))) {
        return text_copy("its slowest collection did not come twice in the timed work");
    }
    return find_cost_change(entries, count);
}

void steady_stamp(json_t *earlier_entries, json_t *entry)
{
    if (!json_object_get(entry, "slices") || entry_failed(entry)) {
        return;
    }
    json_t **own = memory_array(json_array_size(earlier_entries) + 1, sizeof *own);
    size_t count = 0;
    own[count++] = entry;
    for (size_t index = 0; index < json_array_size(earlier_entries); index++) {
        json_t *other = json_array_get(earlier_entries, index);
        if (json_object_get(other, "slices") && !entry_failed(other) &&
            strcmp(member_text(other, "name"), member_text(entry, "name")) == 0) {
            own[count++] = other;
        }
    }
    char *obstacle = steady_find_obstacle((const json_t *const *)own, count);
    for (size_t index = 0; index < count; index++) {
        json_object_set_new(own[index], "steady", json_boolean(!obstacle));
        json_object_del(own[index], "steady_reason");
        if (obstacle) {
            member_set_text(own[index], "steady_reason", obstacle);
        }
    }
    free(obstacle);
    free((void *)own);
}

const char *cell_unsteady_reason(const struct cell_results *cell)
{
    /* A journal has each entry as it was judged then, so the last one knows most. */
    const json_t *last = cell->count > 0 ? cell->entries[cell->count - 1] : NULL;
    if (!json_is_false(json_object_get(last, "steady"))) {
        return NULL;
    }
    return *member_text(last, "steady_reason") ? member_text(last, "steady_reason")
                                               : "it had not levelled off";
}

bool cell_has_steady_passes(const struct cell_results *cell)
{
    return cell->count > 0 && json_object_get(cell->entries[0], "slices");
}
