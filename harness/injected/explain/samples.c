#include "harness/injected/explain/samples.h"

#include "allocators/clock.h"
#include "allocators/pages.h"
#include "harness/injected/explain/causes.h"
#include "harness/injected/explain/state.h"
#include "workloads/random.h"

#include <math.h>
#include <string.h>

#define NEAR_HIGHEST 0.9
#define SWING_SHARE 0.1        /* of the most that a line has held */
#define LEFT_BEHIND_SHARE 0.15 /* of what it holds now */

enum {
    FIRST_CAPACITY = 1024,
    FIRST_STEP_NS = 250000,
    /* A large block that is not all resident is looked at this often at first, then this seldom. */
    FIRST_MEASUREMENTS = 2,
    LATER_MEASUREMENT_PERIOD = 8,
};

uint32_t sample_buckets[SAMPLE_BUCKETS];

static struct sample *samples; /* the first is not used, so that 0 can end a list */
static uint32_t capacity;
static uint32_t used = 1;
static uint32_t first_free;
static int64_t restarted_ns;

static struct line lines[MOST_LINES];
static uint16_t lines_by_frame[UINT16_MAX + 1];
static size_t line_count = LINE_OF_NOTHING + 1;
static size_t history_length;
static int64_t step_ns = FIRST_STEP_NS;
static int64_t mappings_resident;

static struct tally {
    int64_t bytes;
    int64_t resident;
    int64_t native;
    int64_t samples;
    double blocks;
    double variance;
    const struct sample *example;
} tallies[MOST_LINES];

/* Comes before every change to a line's bytes. */
static void extend_histories(void)
{
    if (counts_causes) { /* which needs none, and has far more samples */
        return;
    }
    if (stack_is_ending_tasks()) { /* that is no progress */
        progress_set_back(findings->progress.now_ns);
        findings->progress.tasks_ended_ns = findings->progress.now_ns;
    }
    findings->progress.now_ns = progress_now_ns();
    while ((int64_t)(history_length + 1) * step_ns <= findings->progress.now_ns) {
        bool is_full = history_length == HISTORY_POINTS;
        for (struct line *line = lines; line < lines + line_count; line++) {
            for (size_t point = 0; is_full && point < HISTORY_POINTS / 2; point++) {
                line->history_kib[point] = line->history_kib[2 * point + 1];
            }
            if (!is_full) {
                line->history_kib[history_length] = (uint32_t)(line->bytes >> 10);
            }
        }
        history_length = is_full ? HISTORY_POINTS / 2 : history_length + 1;
        step_ns <<= is_full;
    }
    findings->progress.step_ns = step_ns;
}

static size_t line_of_frame(uint16_t frame)
{
    if (!lines_by_frame[frame] && line_count < MOST_LINES) {
        lines[line_count] = (struct line){.frame = frame};
        lines_by_frame[frame] = (uint16_t)line_count++;
    }
    return lines_by_frame[frame];
}

size_t line_of(const struct sample *sample)
{
    return sample->born_ns < restarted_ns ? LINE_OF_NOTHING : line_of_frame(sample->stack.lead);
}

struct line *line_at(size_t index)
{
    return &lines[index];
}

int64_t line_emptied_ns(const struct line *line)
{
    const struct swings *swings = &line->swings;
    double left_behind = (double)(swings->bottom - swings->first_bottom);
    return left_behind > LEFT_BEHIND_SHARE * (double)line->bytes ? swings->bottom_ns : 0;
}

size_t lines_in_use(void)
{
    return line_count;
}

/* 0 if there is no memory for one. */
static uint32_t take_place(void)
{
    uint32_t place = first_free;
    if (place) {
        first_free = samples[place].next;
        return place;
    }
    if (used >= capacity) {
        uint32_t larger = capacity ? 2 * capacity : FIRST_CAPACITY;
        struct sample *moved =
            pages_remap(samples, capacity * sizeof *samples, larger * sizeof *samples);
        if (!moved) {
            return 0;
        }
        samples = moved;
        capacity = larger;
    }
    return used++;
}

static void follow_swings(struct line *line)
{
    struct swings *swings = &line->swings;
    int64_t away = swings->is_falling ? line->bytes - swings->turn : swings->turn - line->bytes;
    bool has_turned = (double)away > SWING_SHARE * (double)line->most_bytes;
    if (has_turned) {
        swings->is_falling = !swings->is_falling;
        swings->count += swings->is_falling;
    }
    if (has_turned || away < 0) {
        swings->turn = line->bytes;
        if (swings->is_falling) {
            swings->bottom = line->bytes;
            swings->bottom_ns = clock_now_ns();
            swings->first_bottom = swings->count == 1 ? line->bytes : swings->first_bottom;
        }
    }
}

static void add_bytes(struct line *line, int64_t bytes)
{
    line->bytes += bytes;
    follow_swings(line);
    line->rises += line->bytes > line->most_bytes;
    line->most_bytes = line->bytes > line->most_bytes ? line->bytes : line->most_bytes;
}

static void insert(const struct sample *sample, uint32_t place)
{
    uint32_t *bucket =
        sample_bucket((const void *)sample->address); // NOLINT(performance-no-int-to-ptr)
    samples[place] = *sample;
    samples[place].next = *bucket;
    __atomic_store_n(bucket, place, __ATOMIC_RELAXED);
    add_bytes(&lines[line_of(sample)], sample->bytes);
    node_add_bytes(node_of(sample->stack.node), sample->bytes);
}

void samples_add(const void *block, struct sample sample, const struct stack *earlier,
                 const struct native_frames *native)
{
    uint32_t place = take_place();
    if (!place) {
        return;
    }
    if (earlier && earlier->lead > IMPORT_FRAME) {
        sample.stack = *earlier;
        if (!node_of(earlier->node)) { /* it was dropped while the block was out */
            struct stack present;
            stack_capture(&present, native);
            sample.stack.node = present.node;
        }
    } else {
        extend_histories();
        stack_capture(&sample.stack, native);
    }
    sample.address = (uintptr_t)block;
    sample.born_ns = clock_now_ns();
    sample.resident = sample.size < SAMPLE_BYTES ? sample.bytes : 0;
    insert(&sample, place);
}

void samples_restore(const struct sample *removed)
{
    uint32_t place = take_place();
    if (place) {
        insert(removed, place);
    }
}

static uint32_t *link_to(const void *block)
{
    uint32_t *link = sample_bucket(block);
    while (*link && samples[*link].address != (uintptr_t)block) {
        link = &samples[*link].next;
    }
    return link;
}

struct sample *samples_find(const void *block)
{
    uint32_t place = *link_to(block);
    return place ? &samples[place] : NULL;
}

bool samples_remove(const void *block, struct sample *removed)
{
    uint32_t *link = link_to(block);
    uint32_t place = *link;
    if (!place) {
        return false;
    }
    extend_histories();
    *removed = samples[place];
    __atomic_store_n(link, removed->next, __ATOMIC_RELAXED);
    samples[place].address = 0;
    samples[place].next = first_free;
    first_free = place;
    add_bytes(&lines[line_of(removed)], -removed->bytes);
    node_add_bytes(node_of(removed->stack.node), -removed->bytes);
    return true;
}

void line_forget_sample(const struct sample *removed, int64_t since_ns)
{
    struct line *line = &lines[line_of(removed)];
    line->holding.garbage_bytes += removed->bytes;
    uint32_t *history = line->history_kib;
    uint32_t kib = (uint32_t)(removed->bytes >> 10);
    for (size_t point = since_ns > 0 ? (size_t)(since_ns / step_ns) : 0; point < history_length;
         point++) {
        history[point] -= kib < history[point] ? kib : history[point];
    }
}

struct sample *samples_all(size_t *count)
{
    *count = samples ? used : 0;
    return samples;
}

void samples_restart(void)
{
    for (size_t index = LINE_OF_NOTHING + 1; index < line_count; index++) {
        lines_by_frame[lines[index].frame] = 0;
    }
    line_count = LINE_OF_NOTHING + 1;
    history_length = 0;
    mappings_resident = -1;
    findings->progress.step_ns = step_ns = FIRST_STEP_NS;
    restarted_ns = clock_now_ns();
}

void lines_follow_mappings(int64_t resident, const struct stack *stack)
{
    int64_t change = mappings_resident < 0 ? 0 : resident - mappings_resident;
    extend_histories();
    if (change > 0) {
        struct line *line = &lines[line_of_frame(stack->lead)];
        node_add_bytes(node_of(line->mapping_stack.node), -line->mapped);
        line->mapping_stack = *stack;
        line->mapped += change;
        node_add_bytes(node_of(stack->node), line->mapped);
        add_bytes(line, change);
    }
    for (struct line *line = lines; change < 0 && line < lines + line_count; line++) {
        int64_t loss =
            (int64_t)((double)line->mapped * (double)-change / (double)mappings_resident);
        line->mapped -= loss;
        line->bytes -= loss;
        node_add_bytes(node_of(line->mapping_stack.node), -loss);
    }
    mappings_resident = resident;
}

static void measure_resident(struct sample *sample)
{
    if (sample->resident < sample->bytes &&
        (++sample->measurements <= FIRST_MEASUREMENTS ||
         sample->measurements % LATER_MEASUREMENT_PERIOD == 0 || sample->size >= 1 << 20)) {
        int64_t resident = resident_bytes(sample->address, sample->size);
        sample->resident = resident < sample->bytes ? resident : sample->bytes;
    }
}

static void tally_samples(struct memory_reading *reading)
{
    struct random random = {1};
    memset(tallies, 0, line_count * sizeof *tallies);
    for (struct sample *sample = samples; samples && sample < samples + used; sample++) {
        if (!sample->address) {
            continue;
        }
        measure_resident(sample);
        reading->sampled[sample->origin] += sample->resident;
        reading->malloc_sampled += sample->origin == IN_HEAP ? 0 : sample->bytes;
        struct tally *tally = &tallies[line_of(sample)];
        tally->resident += sample->resident;
        tally->native += sample->origin == NATIVE ? sample->bytes : 0;
        tally->blocks += (double)sample->bytes / (double)sample->size;
        tally->variance += sample->size < SAMPLE_BYTES ? (double)sample->bytes * SAMPLE_BYTES : 0;
        tally->bytes += sample->bytes;
        tally->samples++;
        /* Each byte is as likely as any other to be the example's. */
        if ((int64_t)random_below(&random, (uint64_t)tally->bytes) < sample->bytes) {
            tally->example = sample;
        }
    }
}

static void describe_line(size_t index, struct found_line *found)
{
    const struct line *line = &lines[index];
    const struct tally *tally = &tallies[index];
    const struct stack *stack = tally->example && 2 * line->mapped < line->bytes
                                    ? &tally->example->stack
                                    : &line->mapping_stack;
    found->index = (int)index;
    frame_describe(line->frame, &found->frame);
    found->bytes = line->bytes;
    found->resident = tally->resident + line->mapped;
    found->native = tally->native + line->mapped;
    found->mapped = line->mapped;
    found->samples = tally->samples;
    found->blocks = llround(tally->blocks);
    found->error = llround(1.96 * sqrt(tally->variance));
    found->depth = stack->depth < FOUND_FRAMES ? stack->depth : FOUND_FRAMES;
    for (int each = 0; each < found->depth; each++) {
        frame_describe(stack->frames[each], &found->stack[each]);
    }
}

void samples_summarize(struct snapshot *snapshot)
{
    tally_samples(&snapshot->reading);
    size_t largest[FOUND_ROWS + 1];
    int count = 0;
    snapshot->on_lines = 0;
    for (size_t index = LINE_OF_NOTHING + 1; index < line_count; index++) {
        if (lines[index].frame != NO_FRAME) {
            snapshot->on_lines += tallies[index].resident + lines[index].mapped;
        }
        int place = count;
        for (; place > 0 && lines[largest[place - 1]].bytes < lines[index].bytes; place--) {
            largest[place] = largest[place - 1];
        }
        largest[place] = index;
        count += count < FOUND_ROWS && lines[index].bytes > 0;
    }
    for (int place = 0; place < count; place++) {
        describe_line(largest[place], &snapshot->lines[place]);
    }
    snapshot->count = count;
    lines_update(snapshot);
}

void lines_update(struct snapshot *snapshot)
{
    extend_histories();
    for (struct found_line *found = snapshot->lines; found < snapshot->lines + snapshot->count;
         found++) {
        const struct line *line = &lines[found->index];
        found->bytes_now = line->bytes;
        found->rises = line->rises;
        found->was_held_by_function = line->was_held_by_function;
        found->returned = line->returned;
        found->returned_at_ns = line->returned_at_ns;
        found->unreached_share = line->unreached_share;
        found->owned_share = line->owned_share;
        found->holding = line->holding;
        found->settled_bytes = line->settled_bytes;
        memcpy(found->holder, line->holder, sizeof found->holder);
        memcpy(found->path, line->path, sizeof found->path);
        for (size_t point = 0; point < HISTORY_POINTS; point++) {
            found->history[point] =
                point < history_length ? (int64_t)line->history_kib[point] << 10 : line->bytes;
        }
    }
}

/* Finds this line's row, or takes a free row, or evicts the smallest line. */
static struct found_line *place_for(struct snapshot *highest, int index)
{
    struct found_line *smallest = highest->lines;
    for (struct found_line *each = highest->lines; each < highest->lines + highest->count; each++) {
        if (each->index == index) {
            return each;
        }
        smallest = each->bytes < smallest->bytes ? each : smallest;
    }
    if (highest->count < FOUND_ROWS) {
        smallest = &highest->lines[highest->count++];
        smallest->bytes = 0;
    }
    return smallest;
}

void lines_keep_highest(struct snapshot *highest, const struct snapshot *latest)
{
    for (const struct found_line *found = latest->lines; found < latest->lines + latest->count;
         found++) {
        struct line *line = &lines[found->index];
        if ((double)found->bytes >= NEAR_HIGHEST * (double)line->highest) {
            line->near_highest_ns = latest->reading.time_ns;
            line->returned = 0;
        }
        line->highest = found->bytes > line->highest ? found->bytes : line->highest;
        struct found_line *place = place_for(highest, found->index);
        if (found->bytes >= place->bytes) {
            *place = *found;
        }
    }
}
