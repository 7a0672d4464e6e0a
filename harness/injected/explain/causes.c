#include "harness/injected/explain/causes.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/explain/block_types.h"
#include "harness/injected/explain/describer.h"
#include "harness/injected/explain/frames.h"
#include "harness/injected/explain/known_frames.h"
#include "harness/injected/explain/readings.h"
#include "harness/injected/explain/recycling.h"
#include "harness/injected/explain/state.h"

#include <string.h>

#define HAS_CYCLE UINT32_MAX
#define MOSTLY_OWNED 0.5 /* of a line's bytes: it then has a holder */

enum {
    EXACT_SAMPLES = 1500000,
    FIRST_DISTANCE = 64,
    SAMPLES_AT_DISTANCE = 150000, /* and then the distance doubles */
    LARGEST_RECYCLED_KEYS = 256,  /* in bytes */
    KEYS_WORD = 6,                /* in a dict's block, with the GIL or without */
    CYCLE_SEARCHES = 512,         /* after one collection */
    SITE_SLOTS = 1 << 16,
    MOST_CENSUSES = 3, /* at the end of a window; each names the holders of FOUND_ROWS lines */
};

bool counts_causes;
_Atomic int64_t sample_distance = SAMPLE_BYTES;

static struct python_object *describer;
static void (*name_holders)(const struct snapshot *snapshot);
static bool awaits_tests;
static uint16_t dict_frame;
static uint16_t buffer_frame;
static uint16_t native_frame;

/* The state's lock guards these. */
static bool is_open;
static bool is_paused;
static int64_t samples_until_doubling;
static int64_t peak_bytes;
static uint32_t dead_counts[SITE_SLOTS]; /* by line and type; may be HAS_CYCLE */

/* The latest sample. Its type is not known until its maker has written to it. */
static struct {
    const void *block;
    bool may_be_object;
} unsettled;

static const void *block_of(const struct sample *sample)
{
    return (const void *)sample->address; // NOLINT(performance-no-int-to-ptr)
}

static double blocks_of(const struct sample *sample)
{
    return (double)sample->bytes / (double)sample->size;
}

static void count(const struct sample *sample, int sign)
{
    struct stack_node *node = node_of(sample->stack.node);
    if (node) {
        node_add_bytes(node, sign * sample->bytes);
        node->allocated_bytes += sign * sample->bytes;
        node->allocations += sign * blocks_of(sample);
    }
}

/* Moves a settled sample to the node of that type, under the call stack of `neighbour`. */
static void recount(struct sample *sample, const struct stack_node *neighbour, uint16_t type)
{
    struct node_reference line = {neighbour->parent, stack_table->nodes[neighbour->parent].serial};
    if (known_frames[neighbour->frame].kind == TYPE_FRAME) {
        count(sample, -1);
        sample->stack.node = nodes_place_below(line, type);
        count(sample, 1);
    }
}

/* Up to 3.11 a collection may come between the allocation of an object and its first write. */
static void look_again(struct sample *sample, bool is_being_freed)
{
    const struct stack_node *node =
        sample && sample->may_hide_type ? node_of(sample->stack.node) : NULL;
    if (node) {
        sample->may_hide_type = false;
        uint16_t type = type_in_block(block_of(sample), sample->size, is_being_freed);
        recount(sample, node, type ? type : node->frame);
    }
}

/* Moves the latest sample below its stack, to the node of its type. */
static void settle(const void *freed_block)
{
    const void *block = unsettled.block;
    struct sample *sample = block ? samples_find(block) : NULL;
    unsettled.block = NULL;
    if (!sample || !node_of(sample->stack.node)) {
        return;
    }
    uint16_t type = unsettled.may_be_object
                        ? type_in_block(block, sample->size, block == freed_block)
                        : NO_FRAME;
    if (type == NO_FRAME) {
        sample->may_hide_type = unsettled.may_be_object && python.version < 312;
        type = sample->origin == NATIVE ? native_frame : buffer_frame;
    }
    node_add_bytes(node_of(sample->stack.node), -sample->bytes);
    sample->stack.node = nodes_place_below(sample->stack.node, type);
    count(sample, 1);
    if (sample->bytes != (int64_t)sample->size) {
        node_of(sample->stack.node)->variance += (double)sample->bytes * (double)sample_distance;
    }
    if (nodes_live_bytes() > peak_bytes) {
        peak_bytes = nodes_live_bytes();
        nodes_note_peak();
    }
}

void causes_add_block(const void *block, struct sample sample, bool is_in_object_domain)
{
    settle(NULL);
    if (!is_open || is_paused || !stack_table) {
        return;
    }
    samples_add(block, sample, NULL, NULL);
    unsettled.block = block;
    unsettled.may_be_object = is_in_object_domain;
    if (--samples_until_doubling == 0 && sample_distance < SAMPLE_BYTES) {
        sample_distance = sample_distance ? 2 * sample_distance : FIRST_DISTANCE;
        samples_until_doubling = SAMPLES_AT_DISTANCE;
        if (stack_table->sample_bytes < sample_distance) {
            stack_table->sample_bytes = sample_distance;
        }
    }
}

void causes_note_free(const void *block)
{
    settle(block);
    look_again(samples_find(block), true);
}

/* A small dict's table has a free list too, which cannot be turned off. A table that is older than
 * its dict came from there, and counts for the dict's line. */
static void adopt_recycled_keys(const struct sample *sample)
{
    const struct stack_node *node = node_of(sample->stack.node);
    if (!node || node->frame != dict_frame || sample->size < (KEYS_WORD + 1) * sizeof(void *)) {
        return;
    }
    const void *const *words = block_of(sample);
    struct sample *keys = samples_find(words[KEYS_WORD]);
    if (keys && keys->size <= LARGEST_RECYCLED_KEYS && keys->born_ns < sample->born_ns &&
        node_of(keys->stack.node)) {
        recount(keys, node, buffer_frame);
    }
}

struct cycle_search {
    ssize_t place; /* among the dead */
    struct line_fact fact;
};

static uint32_t *dead_count_of(struct line_fact fact)
{
    return &dead_counts[hash_mix((uint64_t)fact.lead << 16 | fact.type) % SITE_SLOTS];
}

/* The 1st, 2nd, 4th, 8th... dead object of a line and type is, until one is found on a cycle. */
static bool is_due_for_search(struct line_fact fact)
{
    uint32_t *count = dead_count_of(fact);
    *count += *count != HAS_CYCLE;
    return (*count & (*count - 1)) == 0;
}

/* Gives how many of the dead are to have their cycle looked for. */
static size_t count_garbage(struct python_object *dead, struct cycle_search *chosen)
{
    size_t chosen_count = 0;
    ssize_t dead_count = python.length(dead);
    state_lock();
    settle(NULL);
    for (ssize_t place = 0; place < dead_count; place++) {
        const struct python_object *object = python.list_get(dead, place);
        block_types_note_garbage(object);
        struct sample *sample = samples_find(block_of_object(object));
        look_again(sample, false);
        struct stack_node *node = sample ? node_of(sample->stack.node) : NULL;
        if (!node) {
            continue;
        }
        node->cyclic_objects += blocks_of(sample);
        adopt_recycled_keys(sample);
        struct line_fact fact = {.kind = FACT_CYCLE, .lead = node->lead, .type = node->frame};
        if (chosen_count < CYCLE_SEARCHES && fact.lead > IMPORT_FRAME && is_due_for_search(fact)) {
            chosen[chosen_count++] = (struct cycle_search){place, fact};
        }
    }
    state_unlock();
    return chosen_count;
}

void causes_note_garbage(struct python_object *dead)
{
    struct cycle_search chosen[CYCLE_SEARCHES];
    size_t chosen_count = count_garbage(dead, chosen);
    struct python_object *places = chosen_count ? python.list_new((ssize_t)chosen_count) : NULL;
    if (!places) {
        return;
    }
    for (size_t index = 0; index < chosen_count; index++) {
        struct python_object *place = python.int_new(chosen[index].place);
        python.list_set(places, (ssize_t)index, place ? place : py_new_none());
    }
    tracers_suspend();
    struct python_object *cycles =
        describer_answer(python.call_method(describer, "cycles_through", "ON", dead, places));
    tracers_resume();
    for (size_t index = 0; cycles && index < chosen_count; index++) {
        const char *steps = python.as_text(python.list_get(cycles, (ssize_t)index));
        state_lock();
        if (steps && *steps) {
            *dead_count_of(chosen[index].fact) = HAS_CYCLE;
            nodes_add_fact(chosen[index].fact, steps, "");
        }
        state_unlock();
    }
    python.clear_error();
    py_done(cycles);
}

/* Fills the snapshot with the largest lines that are not yet taken, and marks them. */
static void choose_lines(struct snapshot *snapshot, bool *is_taken)
{
    state_lock();
    for (snapshot->count = 0; snapshot->count < FOUND_ROWS; snapshot->count++) {
        size_t largest = LINE_OF_NOTHING;
        int64_t most_bytes = 0;
        for (size_t index = LINE_OF_NOTHING + 1; index < lines_in_use(); index++) {
            const struct line *line = line_at(index);
            if (!is_taken[index] && line->frame > IMPORT_FRAME && line->bytes > most_bytes) {
                largest = index;
                most_bytes = line->bytes;
            }
        }
        if (largest == LINE_OF_NOTHING) {
            break;
        }
        is_taken[largest] = true;
        snapshot->lines[snapshot->count].index = (int)largest;
    }
    state_unlock();
}

static void record_holders(void)
{
    static struct snapshot snapshot;
    bool is_taken[MOST_LINES] = {false};
    for (int census = 0; census < MOST_CENSUSES; census++) {
        choose_lines(&snapshot, is_taken);
        if (snapshot.count == 0) {
            return;
        }
        name_holders(&snapshot);
        state_lock();
        for (int row = 0; row < snapshot.count; row++) {
            const struct line *line = line_at((size_t)snapshot.lines[row].index);
            if (*line->holder && line->owned_share >= MOSTLY_OWNED) {
                nodes_add_fact((struct line_fact){.kind = FACT_HOLDER, .lead = line->frame},
                               line->holder, line->path);
            }
        }
        state_unlock();
    }
}

/* Under the lock. */
static void open_window(void)
{
    is_open = true;
    is_paused = awaits_tests;
    sample_distance = 0;
    samples_until_doubling = EXACT_SAMPLES;
    peak_bytes = 0;
    memset(dead_counts, 0, sizeof dead_counts);
}

static void close_window(void)
{
    state_lock();
    settle(NULL);
    bool was_open = is_open;
    is_open = false;
    size_t count = 0;
    struct sample *samples = samples_all(&count);
    for (size_t index = 0; was_open && index < count; index++) {
        if (samples[index].address) {
            look_again(&samples[index], false);
            adopt_recycled_keys(&samples[index]);
        }
    }
    state_unlock();
    if (was_open) {
        record_holders();
        state_lock();
        nodes_close_window();
        state_unlock();
    }
}

void causes_on_window(enum window_event event, const char *name)
{
    if (!awaits_tests || !is_sampling) {
        return;
    }
    if (event == WINDOW_CLOSE) {
        close_window();
        return;
    }
    state_lock();
    settle(NULL);
    is_paused = event != WINDOW_RESUME;
    if (event == WINDOW_OPEN) {
        samples_restart();
        nodes_open_window(name);
        open_window();
    }
    state_unlock();
}

void causes_restart(void)
{
    if (!counts_causes) {
        return;
    }
    readings_stop();
    state_lock();
    unsettled.block = NULL;
    open_window();
    is_open = !awaits_tests;
    if (stack_table) {
        stack_table->sample_bytes = 0;
    }
    state_unlock();
}

void causes_finish(void)
{
    if (counts_causes) {
        close_window();
    }
}

void causes_attach(const struct probe_request *request, struct python_object *new_describer,
                   void (*new_name_holders)(const struct snapshot *snapshot))
{
    counts_causes = request->counts_causes && !findings->process.lacks_stacks;
    if (!counts_causes) {
        return;
    }
    describer = new_describer;
    name_holders = new_name_holders;
    awaits_tests = request->tests.use == TESTS_MARKED;
    state_lock();
    dict_frame = intern_name(TYPE_FRAME, "dict");
    buffer_frame = intern_name(TYPE_FRAME, "<buffer>");
    native_frame = intern_name(TYPE_FRAME, "<C memory>");
    state_unlock();
    block_types_attach();
    recycling_stop();
}
