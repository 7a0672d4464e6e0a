/* Takes the garbage of each collection, counts it, and frees it as the collector would have. */
#include "harness/injected/explain/garbage.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/saved_garbage.h"
#include "harness/injected/explain/causes.h"
#include "harness/injected/explain/describer.h"
#include "harness/injected/explain/frames.h"
#include "harness/injected/explain/gc_calls.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/explain/types.h"

#include <stdio.h>

/* The garbage so far has to grow by this much before its cycles are looked at again. */
#define CYCLE_STEP 1.3

enum {
    OLDEST_GENERATION = 2,
    CYCLE_REST_FACTOR = 30,
    ENOUGH_BESIDE_THREADS = 10000, /* dead objects, to know their types and their cycle */
};

static struct python_object *describer;
static bool (*is_explicit_collection)(void);
static struct saved_garbage saved;

static enum collection_kind kind;
static bool is_counting;
static bool is_saving;
static bool has_paused_progress;
static _Atomic bool is_collecting;
static int64_t dead_count;
static int64_t described_count;
static int64_t rested_ns;

static void describe_cycles(struct python_object *dead)
{
    int64_t start_ns = clock_now_ns();
    bool is_due =
        (double)dead_count > CYCLE_STEP * (double)described_count && start_ns >= rested_ns;
    if (is_due || dead_count > 4 * described_count) {
        tracers_suspend();
        py_done(describer_answer(python.call_method(describer, "add_cycles", "OL", dead,
                                                    (long long)(dead_count - described_count))));
        tracers_resume();
        described_count = dead_count;
        rested_ns = start_ns + CYCLE_REST_FACTOR * (clock_now_ns() - start_ns);
    }
}

/* What dies with an object counts for its type. A dict of attributes follows its owner in the list,
 * and counts for that. */
static void release_each(struct python_object *dead, ssize_t count, bool clears)
{
    struct type_facts *owner = NULL;
    for (ssize_t index = 0; index < count; index++) {
        struct python_object *object = python.list_get(dead, index);
        struct type_facts *facts = facts_of(object);
        owner = owner && facts->type == python.dict_type ? owner : facts;
        int64_t before = hooks_garbage_bytes();
        if (clears) {
            object_clear(object);
        } else {
            python.list_set(dead, index, py_new_none());
        }
        owner->garbage_held_bytes += is_counting ? hooks_garbage_bytes() - before : 0;
    }
}

static void take_garbage(struct python_object *details)
{
    struct garbage_range range = saved_garbage_range(&saved, details);
    ssize_t count = range.end - range.start;
    struct python_object *dead =
        count > 0 ? python.list_slice(saved.list, range.start, range.end) : NULL;
    types_begin_pass();
    for (ssize_t index = 0; dead && index < count; index++) {
        struct python_object *object = python.list_get(dead, index);
        struct type_facts *facts = facts_of(object);
        if (is_counting) {
            types_count(object, facts, COUNT_GARBAGE);
        }
    }
    if (dead && counts_causes) {
        causes_note_garbage(dead);
    } else if (dead && is_counting) {
        dead_count += count;
        describe_cycles(dead);
    }
    if (dead && !saved_garbage_is_wanted(&saved)) {
        python.list_set_slice(saved.list, range.start, range.end, NULL);
        release_each(dead, count, true);
        release_each(dead, count, false);
    }
    py_done(dead);
}

/* Without a GIL, other threads make more garbage while we count, and no collection can start. The
 * run would then have a higher peak than the program. */
static bool would_disturb_threads(void)
{
    return python_is_free_threaded() && findings->latest.reading.threads > 1 &&
           dead_count >= ENOUGH_BESIDE_THREADS;
}

static bool is_full(struct python_object *details)
{
    return py_integer_in(details, "generation") == OLDEST_GENERATION || python_is_free_threaded();
}

/* A growing heap makes the older generations' collections ever longer. Counted as progress, the
 * last of them would look like growth that has levelled off. */
static void pause_if_automatic(struct python_object *details)
{
    if (!has_paused_progress &&
        (py_integer_in(details, "generation") > 0 || python_is_free_threaded()) &&
        !is_explicit_collection()) {
        has_paused_progress = true;
        progress_pause();
    }
}

static struct python_object *on_collection(struct python_object *self,
                                           struct python_object *arguments,
                                           struct python_object *keywords)
{
    (void)self;
    (void)keywords;
    bool is_start = false;
    struct python_object *details = py_collection_details(arguments, &is_start);
    if (!details) {
        return NULL;
    }
    if (is_start) {
        is_collecting = true;
        hooks_begin_collection(kind);
        pause_if_automatic(details);
        is_saving = !would_disturb_threads();
        findings->process.lacks_garbage_types |= !is_saving;
        if (is_saving) {
            saved_garbage_begin(&saved);
        }
        gc_calls_begin_collection();
    } else if (is_collecting) {
        busy++;
        gc_calls_end_collection(is_full(details));
        if (is_saving) {
            saved_garbage_end(&saved);
            take_garbage(details);
        }
        hooks_end_collection(is_full(details) && !gc_calls_is_frozen_for_now());
        if (has_paused_progress) {
            has_paused_progress = false;
            progress_resume();
        }
        is_collecting = false;
        busy--;
    }
    return py_new_none();
}

bool garbage_attach(struct python_object *new_describer, bool (*is_explicit)(void))
{
    static struct python_method method = {"pymembench_explain", .with_keywords = on_collection};
    describer = new_describer;
    is_explicit_collection = is_explicit;
    return saved_garbage_attach(&saved, &method);
}

void garbage_restart(void)
{
    types_reset(COUNT_GARBAGE);
    tracers_suspend();
    py_done(describer_answer(python.call_method(describer, "forget_cycles", NULL)));
    tracers_resume();
    dead_count = described_count = 0;
    is_counting = true;
}

void garbage_set_counting(bool wanted)
{
    is_counting = wanted;
}

void garbage_set_kind(enum collection_kind wanted)
{
    kind = wanted;
}

bool garbage_is_collecting(void)
{
    return is_collecting;
}

static void record_typical_cycle(struct found_at_end *at_end)
{
    struct python_object *steps = python.call_method(describer, "typical_cycle", NULL);
    ssize_t length = steps ? python.length(steps) : 0;
    for (ssize_t index = 0; index < length && index < CYCLE_STEPS; index++) {
        struct python_object *step = python.list_get(steps, index);
        snprintf(at_end->cycle[index].type, FOUND_TEXT, "%s",
                 python.as_text(python.tuple_get(step, 0)));
        snprintf(at_end->cycle[index].reference, FOUND_TEXT, "%s",
                 python.as_text(python.tuple_get(step, 1)));
        at_end->cycle_length = (int)index + 1;
    }
    py_done(steps);
}

void garbage_finish(void)
{
    tracers_suspend();
    record_typical_cycle(&findings->at_end);
    tracers_resume();
    types_begin_pass();
    for (ssize_t index = 0; index < python.length(saved.list); index++) {
        struct python_object *object = python.list_get(saved.list, index);
        types_count(object, facts_of(object), COUNT_UNCOLLECTABLE);
    }
    if (!is_collecting && !python_is_free_threaded()) { /* there, one may begin at any moment */
        py_done(python.call_method(saved.callbacks, "remove", "O", saved.callback));
    }
}
