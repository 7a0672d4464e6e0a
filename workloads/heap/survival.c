#include "workloads/heap/survival.h"

#include <math.h>

enum {
    LEVEL_BITS = 3,
    CLOCK_THRESHOLD = 2000, /* the count starts again here, as it would at a collection */
    FIRST_AGE = 16,         /* about that of a step */
};

double survival_age(int point)
{
    return FIRST_AGE * exp2(point / 2.0);
}

static int point_of(const struct survival *survival, int64_t step, int64_t age)
{
    int level = 0;
    while (level < CLOCK_LEVELS - 1 && age >> (LEVEL_BITS * level) >= CLOCK_READINGS - 1) {
        level++;
    }
    int64_t then =
        age < step
            ? survival->readings[level][((step - age) >> (LEVEL_BITS * level)) % CLOCK_READINGS]
            : 0;
    double point = ceil(2 * log2(fmax((double)(survival->clock - then) / FIRST_AGE, 1)));
    return (int)fmin(point, SURVIVAL_POINTS - 1);
}

static void advance(struct survival *survival, int64_t step, int64_t births)
{
    survival->count = survival->count + births > 0 ? survival->count + births : 0;
    if (survival->count > survival->highest_count) {
        survival->clock += survival->count - survival->highest_count;
        survival->highest_count = survival->count;
    }
    if (survival->count > CLOCK_THRESHOLD) {
        survival->count = survival->highest_count = 0;
    }
    for (int level = 0; level < CLOCK_LEVELS && step % (INT64_C(1) << (LEVEL_BITS * level)) == 0;
         level++) {
        survival->readings[level][(step >> (LEVEL_BITS * level)) % CLOCK_READINGS] =
            survival->clock;
    }
}

void survival_apply(struct survival *survival, int64_t step, const struct heap_record *record)
{
    const int64_t *numbers = record->numbers;
    if (record->kind == HEAP_GARBAGE && numbers[GARBAGE_AGE] < step) {
        survival->garbage[point_of(survival, step, numbers[GARBAGE_AGE])] +=
            (double)numbers[GARBAGE_OBJECTS];
    }
    if (record->kind != HEAP_STEP) {
        return;
    }
    const int64_t *deaths = numbers + STEP_CLASSES + 4 * numbers[STEP_CLASS_COUNT];
    int64_t net = 0;
    for (const int64_t *moved = numbers + STEP_CLASSES; moved < deaths; moved += 4) {
        net += moved[1];
    }
    advance(survival, step, net);
    survival->births += (double)numbers[STEP_BIRTHS];
    survival->deaths[0] += (double)(numbers[STEP_BIRTHS] - numbers[STEP_TRACKED]);
    for (; deaths < numbers + record->count; deaths += 2) {
        survival->deaths[point_of(survival, step, deaths[0])] +=
            deaths[0] < step ? (double)deaths[1] : 0;
    }
}
