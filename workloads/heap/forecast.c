#include "workloads/heap/forecast.h"

#include "workloads/heap/costs.h"
#include "workloads/heap/file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BYTES_OVERHEAD 1.02 /* of pool headers and the ends of pools */
#define EXIT_COLLECTIONS 4  /* the interpreter's exit costs as much as so many full ones */

/* No sum of a file's numbers may overflow. */
#define MOST_IN_ALL 0x1p58

struct reading {
    struct recording_facts *facts;
    struct simulation *simulations;
    struct simulation_totals *totals; /* as of `status` */
    size_t count;
    struct heap_position position;
    struct costs costs;
    int64_t status[STATUS_NUMBERS];
    double fault_ns;
    double exit_ns;
    double magnitude;
    bool has_started;
};

static bool are_within(const int64_t *numbers, size_t count, size_t stride, int64_t least,
                       int64_t most)
{
    for (size_t index = 0; index < count; index += stride) {
        if (numbers[index] < least || numbers[index] > most) {
            return false;
        }
    }
    return true;
}

static bool is_possible(const struct heap_record *record)
{
    const int64_t *numbers = record->numbers;
    size_t count = record->count;
    switch (record->kind) {
    case HEAP_START:
        return are_within(numbers, count, 1, 0, INT32_MAX);
    case HEAP_STEP: {
        size_t deaths = STEP_CLASSES + 4 * (size_t)numbers[STEP_CLASS_COUNT];
        return are_within(numbers + STEP_CLASS_COUNT, 1, 1, 0, HEAP_CLASSES) && count >= deaths &&
               (count - deaths) % 2 == 0 &&
               are_within(numbers + STEP_CLASSES, deaths - STEP_CLASSES, 4, 0, HEAP_CLASSES - 1) &&
               are_within(numbers + deaths, count - deaths, 1, 0, HEAP_MAX_NUMBER);
    }
    case HEAP_GARBAGE:
        return count >= GARBAGE_CLASSES && (count - GARBAGE_CLASSES) % 2 == 0 &&
               are_within(numbers, GARBAGE_OBJECTS + 1, 1, 0, HEAP_MAX_NUMBER) &&
               are_within(numbers + GARBAGE_CLASSES, count - GARBAGE_CLASSES, 2, 1,
                          HEAP_CLASSES - 1);
    case HEAP_COLLECT:
        return are_within(numbers, 1, 1, 0, GENERATION_COUNT - 1);
    case HEAP_TIMING:
    case HEAP_STATUS:
        return are_within(numbers, count, 1, 0, HEAP_MAX_NUMBER);
    case HEAP_END:
        return are_within(numbers, count, 1, 0, HEAP_MAX_NUMBER) && numbers[END_CAUSE] < CAUSE_CUT;
    default:
        return true;
    }
}

static void read_facts(struct reading *reading, const struct heap_record *record)
{
    struct recording_facts *facts = reading->facts;
    const int64_t *numbers = record->numbers;
    switch (record->kind) {
    case HEAP_START:
        facts->version = numbers[START_VERSION];
        reading->fault_ns = (double)numbers[START_FAULT_NS];
        memcpy(facts->thresholds, numbers + START_THRESHOLDS, sizeof facts->thresholds);
        memcpy(reading->position.capacities, numbers + START_CAPACITIES,
               sizeof reading->position.capacities);
        break;
    case HEAP_NAME:
        for (size_t index = 0; index <= record->count; index++) {
            facts->name[index] = (char)(index < record->count ? numbers[index] : 0);
        }
        break;
    case HEAP_THRESHOLDS:
        facts->sets_thresholds = true;
        memcpy(facts->own_thresholds, numbers, sizeof facts->own_thresholds);
        break;
    case HEAP_TIMING:
        costs_add(&reading->costs, numbers);
        break;
    case HEAP_STATUS:
        memcpy(reading->status, numbers, sizeof reading->status);
        for (size_t index = 0; index < reading->count; index++) {
            reading->totals[index] = simulation_totals(&reading->simulations[index]);
        }
        break;
    case HEAP_END:
        facts->cause = (enum heap_cause)numbers[END_CAUSE];
        facts->other_processes = numbers[END_OTHER_PROCESSES];
        reading->exit_ns = (double)numbers[END_EXIT_NS];
        break;
    default:
        facts->disables |= record->kind == HEAP_ENABLED && !numbers[0];
        facts->freezes |= record->kind == HEAP_FREEZE;
        facts->has_imports |= record->kind == HEAP_IMPORTS_END;
    }
}

static bool visit(void *context, const struct heap_record *record)
{
    struct reading *reading = context;
    bool is_summed = record->kind == HEAP_STEP || record->kind == HEAP_GARBAGE;
    int64_t magnitude = 0;
    for (size_t index = 0; is_summed && index < record->count; index++) {
        magnitude += llabs(record->numbers[index]);
    }
    reading->magnitude += (double)magnitude;
    if (!is_possible(record) || reading->magnitude > MOST_IN_ALL ||
        reading->facts->cause != CAUSE_CUT ||
        (record->kind != HEAP_NAME && reading->has_started == (record->kind == HEAP_START))) {
        return false;
    }
    reading->has_started |= record->kind == HEAP_START;
    reading->position.step += record->kind == HEAP_STEP;
    read_facts(reading, record);
    survival_apply(&reading->facts->survival, reading->position.step, record);
    simulations_apply(reading->simulations, reading->count, &reading->position, record);
    return true;
}

/* pymalloc and malloc reuse their own free memory, but only some of each other's. */
static double heap_extent(const int64_t *peaks)
{
    double separate = (double)peaks[STATUS_PEAK_SMALL] + (double)peaks[STATUS_PEAK_LARGE];
    return BYTES_OVERHEAD * (separate + (double)peaks[STATUS_PEAK_BYTES]) / 2;
}

/* The recorded exit had no garbage left, and nothing frozen by us. */
static double exit_time_ns(const struct reading *reading, struct collection_work left)
{
    struct collection_work recorded = reading->totals[reading->count - 1].left;
    double garbage_ns = costs_time_ns(&reading->costs, 1, left);
    left = (struct collection_work){.old = left.young + left.old};
    recorded = (struct collection_work){.old = recorded.young + recorded.old};
    double live_ns = costs_time_ns(&reading->costs, 1, left);
    double saved_ns = EXIT_COLLECTIONS * (costs_time_ns(&reading->costs, 1, recorded) - live_ns);
    return reading->exit_ns > 0 ? fmax(reading->exit_ns - saved_ns, reading->exit_ns / 10) +
                                      fmax(garbage_ns - live_ns, 0)
                                : 0;
}

static void conclude(const struct reading *reading, const struct simulation_totals *totals,
                     struct forecast *forecast)
{
    *forecast =
        (struct forecast){forecast->settings, .exit_time_ns = exit_time_ns(reading, totals->left)};
    memcpy(forecast->collections, totals->collections, sizeof forecast->collections);
    memcpy(forecast->collected, totals->collected, sizeof forecast->collected);
    for (const struct size_bucket *bucket = totals->buckets;
         bucket < totals->buckets + SIZE_BUCKETS; bucket++) {
        if (bucket->collections > 0) {
            forecast->gc_time_ns +=
                costs_time_ns(&reading->costs, bucket->collections, bucket->sum);
            forecast->pause_max_ns =
                fmax(forecast->pause_max_ns, costs_time_ns(&reading->costs, 1, bucket->largest));
        }
    }
    double recorded_rss = (double)reading->status[STATUS_PEAK_RSS];
    double own_extent = heap_extent(totals->peaks);
    double recorded_extent = fmax(heap_extent(reading->status), 1);
    /* Bytes that were never touched are not in the RSS, so it shrinks at most in proportion. */
    double growth = fmax(own_extent - recorded_extent,
                         recorded_rss * fmin(own_extent / recorded_extent - 1, 0));
    forecast->peak_rss = recorded_rss + growth;
    forecast->time_ns = (double)reading->status[STATUS_MUTATOR_NS] + forecast->gc_time_ns +
                        forecast->exit_time_ns + fmax(growth, 0) / 0x1p20 * reading->fault_ns;
}

bool forecast_recording(FILE *stream, const char *path, struct forecast *forecasts, size_t count,
                        struct recording_facts *facts, struct fault *fault)
{
    /* A last simulation, with no freeze, stands for the recorded run at its exit. */
    struct reading reading = {facts, calloc(count + 1, sizeof *reading.simulations),
                              calloc(count + 1, sizeof *reading.totals), .count = count + 1};
    memset(facts, 0, sizeof *facts);
    facts->cause = CAUSE_CUT;
    bool is_read = (reading.simulations && reading.totals) || FAULT(fault, "out of memory");
    for (size_t index = 0; is_read && index < count; index++) {
        reading.simulations[index].settings = forecasts[index].settings;
    }
    is_read =
        is_read && heap_read(stream, path, visit, &reading, fault) &&
        (reading.status[STATUS_MUTATOR_NS] > 0 ||
         FAULT(fault,
               "%s ends before its first full collection, so there is nothing to forecast from",
               path));
    for (size_t index = 0; is_read && index < count; index++) {
        conclude(&reading, &reading.totals[index], &forecasts[index]);
    }
    free(reading.simulations);
    free(reading.totals);
    return is_read;
}
