#include "workloads/heap/simulation.h"

#include "gc/collectors/schedule.h"

#include <string.h>

enum {
    OLDEST = GENERATION_COUNT - 1,
    MOST_COLLECTIONS_OF_A_STEP = 64,
};

static inline int64_t larger(int64_t left, int64_t right)
{
    return left > right ? left : right;
}

static inline int64_t smaller(int64_t left, int64_t right)
{
    return left < right ? left : right;
}

static inline int generation_of(const struct simulation *simulation, int64_t birth)
{
    return (birth < simulation->starts[0]) + (birth < simulation->starts[1]) +
           (birth < simulation->starts[2]);
}

static struct collection_work work_of(const struct simulation *simulation, int generation)
{
    int64_t size = 0;
    int64_t garbage = 0;
    for (int each = 0; each <= generation; each++) {
        size += simulation->sizes[each];
        garbage += simulation->garbage[each].objects;
    }
    int64_t survivors = larger(size - garbage, 0);
    int64_t old =
        generation == OLDEST ? simulation->sizes[OLDEST] - simulation->garbage[OLDEST].objects : 0;
    old = smaller(larger(old, 0), survivors);
    return (struct collection_work){(double)(survivors - old), (double)old, (double)garbage};
}

static void tally(struct simulation_totals *totals, int generation, struct collection_work work)
{
    int place = 63 - __builtin_clzll((uint64_t)(work.young + work.old + work.garbage) | 1);
    struct size_bucket *bucket = &totals->buckets[smaller(place, SIZE_BUCKETS - 1)];
    totals->collections[generation]++;
    totals->collected[generation] += (int64_t)work.garbage;
    bucket->collections++;
    bucket->sum.young += work.young;
    bucket->sum.old += work.old;
    bucket->sum.garbage += work.garbage;
    bucket->largest = work_weight(work) > work_weight(bucket->largest) ? work : bucket->largest;
}

static void free_garbage(struct simulation *simulation, const struct heap_position *position,
                         struct waiting_garbage *garbage)
{
    simulation->small -= garbage->small;
    simulation->large -= garbage->large;
    for (int class = 1; class < HEAP_CLASSES && garbage->objects; class ++) {
        simulation->free_lists[class] = smaller(
            simulation->free_lists[class] + garbage->classes[class], position->capacities[class]);
        garbage->classes[class] = 0;
    }
    garbage->objects = garbage->small = garbage->large = 0;
}

static void collect(struct simulation *simulation, const struct heap_position *position,
                    int generation)
{
    struct collection_work work = work_of(simulation, generation);
    int64_t survivors = (int64_t)(work.young + work.old);
    tally(&simulation->totals, generation, work);
    schedule_begin(simulation->counts, generation);
    for (int each = 0; each <= generation; each++) {
        free_garbage(simulation, position, &simulation->garbage[each]);
        simulation->sizes[each] = 0;
        simulation->starts[each] = each < OLDEST ? position->step + 1 : simulation->starts[each];
    }
    simulation->sizes[schedule_promotion(generation)] += survivors;
    schedule_end(generation, (uint64_t)survivors, &simulation->promoted, &simulation->long_lived);
    if (generation == OLDEST) {
        memset(simulation->free_lists, 0, sizeof simulation->free_lists);
    }
}

/* Frozen garbage keeps its bytes for good. */
static void freeze(struct simulation *simulation, const struct heap_position *position)
{
    for (int each = 0; each < GENERATION_COUNT; each++) {
        simulation->counts[each] = simulation->sizes[each] = 0;
        simulation->starts[each] = position->step + 1;
        simulation->garbage[each] = (struct waiting_garbage){0};
    }
}

/* Moves the count and the free lists. Gives the highest count of the step. */
static inline int64_t move_count(struct simulation *simulation,
                                 const struct heap_position *position, const int64_t *step)
{
    int64_t change = 0;
    int64_t highest = 0;
    int64_t lowest = 0;
    const int64_t *end = step + STEP_CLASSES + 4 * step[STEP_CLASS_COUNT];
    for (const int64_t *moved = step + STEP_CLASSES; moved < end; moved += 4) {
        int64_t *spare = &simulation->free_lists[moved[0]];
        int64_t capacity = position->capacities[moved[0]];
        int64_t misses = larger(moved[2] - *spare, 0);
        int64_t overflow = larger(*spare - moved[3] - capacity, 0);
        int64_t left = smaller(larger(*spare - moved[1] + misses - overflow, 0), capacity);
        int64_t own_change = moved[1] + left - *spare;
        change += own_change;
        highest += moved[0] == 0 ? misses : own_change;
        lowest += moved[0] == 0 ? -overflow : smaller(own_change, 0);
        *spare = left;
    }
    int64_t count = simulation->counts[0];
    /* The count never falls below 0. */
    simulation->counts[0] = larger(count + change, larger(change - lowest, 0));
    return larger(count + highest, simulation->counts[0]);
}

/* A collection that falls due inside a step is made at its end. What the count gained after the
 * safe point at which it would have run counts towards the next. */
static void collect_due(struct simulation *simulation, const struct heap_position *position,
                        int64_t highest, int64_t tail)
{
    const int64_t *thresholds = simulation->settings.thresholds;
    for (int round = 0; round < MOST_COLLECTIONS_OF_A_STEP && highest > thresholds[0]; round++) {
        int64_t beyond = simulation->counts[0] - thresholds[0] - 1;
        simulation->counts[0] = highest;
        collect(simulation, position,
                schedule_due(simulation->counts, thresholds,
                             schedule_allows_full(simulation->promoted, simulation->long_lived)));
        highest = simulation->counts[0] = beyond >= tail ? beyond : 0;
    }
}

static inline void take_step(struct simulation *simulation, const struct heap_position *position,
                             const struct heap_record *record)
{
    const int64_t *step = record->numbers;
    int64_t highest = move_count(simulation, position, step);
    simulation->sizes[0] += step[STEP_TRACKED];
    for (const int64_t *deaths = step + STEP_CLASSES + 4 * step[STEP_CLASS_COUNT];
         deaths < step + record->count; deaths += 2) {
        int generation = generation_of(simulation, position->step - deaths[0]);
        if (generation != FROZEN) {
            simulation->sizes[generation] -= deaths[1];
        }
    }
    simulation->small += step[STEP_SMALL];
    simulation->large += step[STEP_LARGE];
    int64_t small = simulation->small + step[STEP_SMALL_EXCESS];
    int64_t large = simulation->large + step[STEP_LARGE_EXCESS];
    int64_t *peaks = simulation->totals.peaks;
    peaks[STATUS_PEAK_SMALL] = larger(peaks[STATUS_PEAK_SMALL], small);
    peaks[STATUS_PEAK_LARGE] = larger(peaks[STATUS_PEAK_LARGE], large);
    peaks[STATUS_PEAK_BYTES] = larger(peaks[STATUS_PEAK_BYTES], small + large);
    int64_t threshold = simulation->settings.thresholds[0];
    if (highest > threshold && threshold > 0 && simulation->is_enabled) {
        collect_due(simulation, position, highest, step[STEP_TAIL]);
    }
}

static inline void add_garbage(struct simulation *simulation, const struct heap_position *position,
                               const struct heap_record *record)
{
    const int64_t *numbers = record->numbers;
    struct waiting_garbage *garbage =
        &simulation
             ->garbage[generation_of(simulation, position->step - numbers[GARBAGE_HOLDER_AGE])];
    garbage->objects += numbers[GARBAGE_OBJECTS];
    garbage->small += numbers[GARBAGE_SMALL];
    garbage->large += numbers[GARBAGE_LARGE];
    for (size_t index = GARBAGE_CLASSES; index < record->count; index += 2) {
        garbage->classes[numbers[index]] += numbers[index + 1];
    }
}

static void start(struct simulation *simulation, const int64_t *numbers)
{
    simulation->is_enabled = !simulation->settings.is_off;
    for (int each = 0; each < GENERATION_COUNT; each++) {
        int64_t *threshold = &simulation->settings.thresholds[each];
        *threshold = *threshold < 0 ? numbers[START_THRESHOLDS + each] : *threshold;
        simulation->counts[each] = numbers[START_COUNTS + each];
        simulation->sizes[each] = numbers[START_SIZES + each];
        simulation->totals.collections[each] = numbers[START_COLLECTIONS + each];
        simulation->starts[each] = each < OLDEST ? 0 : INT64_MIN;
    }
}

static void apply_rare(struct simulation *simulation, const struct heap_position *position,
                       const struct heap_record *record)
{
    struct collector_settings *settings = &simulation->settings;
    if (record->kind == HEAP_START) {
        start(simulation, record->numbers);
    } else if (record->kind == HEAP_COLLECT) {
        collect(simulation, position, (int)record->numbers[0]);
    } else if (record->kind == HEAP_FREEZE ||
               (record->kind == HEAP_IMPORTS_END && settings->freezes)) {
        freeze(simulation, position);
    } else if (record->kind == HEAP_THRESHOLDS && !settings->overrides) {
        memcpy(settings->thresholds, record->numbers, sizeof settings->thresholds);
    } else if (record->kind == HEAP_ENABLED) {
        simulation->is_enabled = record->numbers[0];
    }
}

void simulations_apply(struct simulation *simulations, size_t count,
                       const struct heap_position *position, const struct heap_record *record)
{
    for (struct simulation *each = simulations; each < simulations + count; each++) {
        if (record->kind == HEAP_STEP) {
            take_step(each, position, record);
        } else if (record->kind == HEAP_GARBAGE) {
            add_garbage(each, position, record);
        } else {
            apply_rare(each, position, record);
        }
    }
}

struct simulation_totals simulation_totals(const struct simulation *simulation)
{
    struct simulation_totals totals = simulation->totals;
    totals.left = work_of(simulation, OLDEST);
    return totals;
}
