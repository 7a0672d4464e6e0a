#include "harness/injected/protocol/slices.h"

#include "allocators/clock.h"

void slice_start_clock(struct slice_meter *meter)
{
    meter->started_cpu_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    meter->started_ns = clock_now_ns();
}

void slice_stop_clock(struct slice_meter *meter)
{
    if (meter->started_ns) {
        struct slice *slice = &meter->slices[meter->count];
        slice->time_ns += clock_now_ns() - meter->started_ns;
        slice->cpu_ns += clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) - meter->started_cpu_ns;
        meter->started_ns = 0;
    }
}

void slice_add_pause(struct slice_meter *meter, struct pause pause)
{
    if (meter->started_ns) {
        meter->slices[meter->count].pause_ns[pause.generation] += pause.duration_ns;
    }
    if (meter->started_ns && meter->alone_count > 0) { /* the first slice alone warms the caches */
        pause_meter_record(&meter->alone, pause);
    }
}

void slice_finish(struct slice_meter *meter, uint64_t items, int64_t rss_bytes)
{
    if (meter->count < MOST_SLICES) {
        struct slice *slice = &meter->slices[meter->count++];
        slice->items = items - meter->items;
        slice->rss_bytes = rss_bytes;
        meter->items = items;
    } else {
        meter->alone_count++;
    }
}

bool slices_want_one_alone(const struct slice_meter *meter)
{
    int slowest = slices_slowest_generation(meter, STEADY_AGEING_SLICES);
    if (slowest < 0 || meter->alone_count > STEADY_TIMED_SLICES) {
        return false;
    }
    return meter->alone_count <= FEWEST_SLICES_ALONE ||
           meter->alone.generations[slowest].count == 0;
}

int slices_slowest_generation(const struct slice_meter *meter, int first)
{
    struct slice sum = slices_sum(meter, first);
    int generation = GENERATION_COUNT - 1;
    while (generation >= 0 && sum.pause_ns[generation] == 0) {
        generation--;
    }
    return generation;
}

struct slice slices_sum(const struct slice_meter *meter, int first)
{
    struct slice sum = {0};
    for (int index = first; index < meter->count; index++) {
        const struct slice *slice = &meter->slices[index];
        sum.items += slice->items;
        sum.time_ns += slice->time_ns;
        sum.cpu_ns += slice->cpu_ns;
        for (int generation = 0; generation < GENERATION_COUNT; generation++) {
            sum.pause_ns[generation] += slice->pause_ns[generation];
        }
    }
    return sum;
}
