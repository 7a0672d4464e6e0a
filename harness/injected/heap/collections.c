#include "harness/injected/heap/collections.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/saved_garbage.h"
#include "harness/injected/heap/backlog.h"
#include "harness/injected/heap/events.h"
#include "harness/injected/heap/garbage.h"
#include "harness/injected/heap/overhead.h"

/* Between two full collections, the program runs for this many times the first one's length. */
#define FULL_REST_FACTOR 4

enum {
    YOUNG_BIRTHS = 1000, /* net, between two collections */
    YOUNG_BYTES = 1 << 20,
    YOUNG_STEPS = 2000,
    YOUNG_PER_MIDDLE = 5,
    MOST_WAITING_STEPS = 1 << 18,
    OLDEST = GENERATION_COUNT - 1,
    LINK_FLAGS = 3,
    STATE_WORDS = 4096, /* of an interpreter, searched for the collector's state */
    COUNT_MARGIN = 1 << 24,
};

static struct saved_garbage saved;
static void (*tell_of_flush)(void);

static struct {
    int64_t births;
    int64_t bytes;
    int young;
    int64_t full_ns; /* by the program's own clock */
    bool is_finishing;
} plan;

/* The collection under way. */
static struct {
    bool has_begun;
    int generation;
    int target; /* the list in which the interpreter leaves the survivors */
    bool is_own;
    struct gc_link hidden; /* the objects that the target list held before */
    struct byte_counts bytes;
    int64_t begin_ns;
    int64_t cpu_ns;
    int64_t events;
    int64_t requests;
} run;

static struct gc_link *previous_of(const struct gc_link *link)
{
    return (struct gc_link *)(link->previous &
                              ~(uintptr_t)LINK_FLAGS); // NOLINT(performance-no-int-to-ptr)
}

static void join(struct gc_link *first, struct gc_link *second)
{
    first->next = second;
    second->previous = (second->previous & LINK_FLAGS) | (uintptr_t)first;
}

/* Moves all of one list to the end of another. */
static void move_all(struct gc_link *from, struct gc_link *to)
{
    if (from->next != from) {
        struct gc_link *last = previous_of(from);
        join(previous_of(to), from->next);
        join(last, to);
        join(from, from);
    }
}

static struct gc_link *list_of(int generation)
{
    return &recorder.generations[generation].head;
}

void collections_plan(int64_t births, int64_t bytes)
{
    plan.births = plan.births + births > 0 ? plan.births + births : 0;
    plan.bytes = plan.bytes + bytes > 0 ? plan.bytes + bytes : 0;
    int threshold = recorder.generations->threshold;
    if ((plan.births >= YOUNG_BIRTHS || plan.bytes >= YOUNG_BYTES ||
         recorder.step - recorder.unexamined >= YOUNG_STEPS) &&
        threshold > 0 && threshold < INT32_MAX - 2 * COUNT_MARGIN) {
        recorder.wanted_count = threshold + COUNT_MARGIN;
    }
    if (backlog_steps() >= MOST_WAITING_STEPS) {
        backlog_flush();
        tell_of_flush();
    }
}

static int choose_generation(void)
{
    if (run.begin_ns - recorder.own_ns >= plan.full_ns) {
        return OLDEST;
    }
    return plan.young >= YOUNG_PER_MIDDLE - 1;
}

static void begin(int64_t asked_generation)
{
    run.begin_ns = clock_now_ns();
    run.has_begun = true;
    run.is_own = asked_generation == 0 && recorder.wanted_count &&
                 recorder.generations->count > COUNT_MARGIN / 2;
    run.generation = run.is_own ? choose_generation() : (int)asked_generation;
    run.target = asked_generation == 0 ? 1 : OLDEST;
    events_end_step();
    if (!run.is_own && !plan.is_finishing) {
        backlog_add(HEAP_COLLECT, &asked_generation, 1);
    }
    recorder.phase = RECORDER_COLLECTING;
    recorder.wanted_count = 0;
    recorder.group = (struct garbage_group){recorder.step - 1, .death = recorder.step - 1};
    saved_garbage_begin(&saved);

    join(&run.hidden, &run.hidden);
    if (run.is_own) {
        for (int older = run.generation; older >= 0; older--) {
            move_all(list_of(older), &run.hidden);
        }
        move_all(&run.hidden, list_of(0));
    }
    if (asked_generation < OLDEST) {
        move_all(list_of(run.target), &run.hidden);
    }
    run.bytes = events_bytes();
    run.events = recorder.events;
    run.requests = recorder.requests;
    run.cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
}

static int64_t stamp_survivors(const struct gc_link *list, bool is_start)
{
    int64_t count = 0;
    for (struct gc_link *link = list->next; link != list; link = link->next) {
        uint32_t *stamp = stamp_at(block_of((struct python_object *)(link + 1)));
        if (is_start) {
            *stamp = (FIRST_STEP - 1) << STAMP_FLAG_BITS;
        } else if (!stamp_is_counted(*stamp)) {
            *stamp = events_count_late();
        } else if (!(*stamp & STAMP_SURVIVOR)) {
            backlog_account_for(*stamp >> STAMP_FLAG_BITS);
        }
        *stamp |= STAMP_SURVIVOR;
        count++;
    }
    return count;
}

static void restore_lists(void)
{
    move_all(list_of(run.target), &run.hidden);
    move_all(&run.hidden, list_of(run.generation == 0 ? 1 : OLDEST));
    saved_garbage_end(&saved);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        recorder.generations[generation].count = 0;
    }
    run.has_begun = false;
}

/* Fills in the garbage and the time to free it. */
static void dispose(struct python_object *details, int64_t *timing)
{
    struct garbage_range range = saved_garbage_range(&saved, details);
    struct garbage_group finalized = recorder.group;
    struct byte_counts freed = {0};
    recorder.phase = RECORDER_FREEING;
    if (range.start < range.end && !saved_garbage_is_wanted(&saved)) {
        timing[TIMING_FREE_NS] = garbage_take(saved.list, range.start, range.end, &freed);
        timing[TIMING_GARBAGE] = range.end - range.start;
        timing[TIMING_SURVIVORS] -= timing[TIMING_GARBAGE];
    }
    if (finalized.objects > 0) {
        int64_t small = run.bytes.small - events_bytes().small - freed.small;
        finalized.bytes.small = small > 0 ? small : 0;
        freed.small += finalized.bytes.small;
        timing[TIMING_GARBAGE] += finalized.objects;
        backlog_add_garbage(&finalized);
    }
    events_discount(freed);
}

static void end(struct python_object *details)
{
    int64_t timing[TIMING_NUMBERS] = {
        run.generation, [TIMING_EXAMINE_NS] = clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - run.cpu_ns};
    /* The saved garbage is still in the list, so it counts among the survivors. */
    timing[TIMING_SURVIVORS] = stamp_survivors(list_of(run.target), false);
    restore_lists();
    dispose(details, timing);
    backlog_drop_untracked();
    backlog_add(HEAP_TIMING, timing, TIMING_NUMBERS);
    backlog_mark_examined(run.generation);
    plan.births = plan.bytes = 0;
    plan.young = run.generation == 0 ? plan.young + 1 : 0;
    recorder.events = run.events;
    recorder.requests = run.requests;
    overhead_update();
    recorder.phase = recorder.cause ? RECORDER_OFF : RECORDER_RUNNING;
    if (run.generation == OLDEST) {
        backlog_flush();
    }
    int64_t now_ns = clock_now_ns();
    recorder.own_ns += now_ns - run.begin_ns;
    if (run.generation == OLDEST) {
        plan.full_ns = now_ns - recorder.own_ns + FULL_REST_FACTOR * timing[TIMING_EXAMINE_NS];
        tell_of_flush();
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
    if (is_start && recorder.phase == RECORDER_RUNNING && events_are_heard()) {
        begin(py_integer_in(details, "generation"));
    } else if (!is_start && run.has_begun && recorder.phase != RECORDER_OFF) {
        end(details);
    } else if (run.has_begun) { /* a finalizer forked, or ended the recording */
        restore_lists();
        python.list_set_slice(saved.list, saved.length_before, python.length(saved.list), NULL);
    }
    return py_new_none();
}

/* The offset of the generations in the interpreter's state differs between releases. They come
 * shortly before the pointers to gc.garbage and gc.callbacks. */
static struct gc_generation *find_generations(const int64_t *thresholds)
{
    void **words = recorder.interpreter;
    size_t place = 0;
    while (place < STATE_WORDS &&
           (words[place] != saved.list || words[place + 1] != saved.callbacks)) {
        place++;
    }
    for (; place < STATE_WORDS; place--) {
        struct gc_generation *found = (struct gc_generation *)(words + place);
        if (found[0].threshold == thresholds[0] && found[1].threshold == thresholds[1] &&
            found[2].threshold == thresholds[2]) {
            return found;
        }
    }
    return NULL;
}

bool collections_attach(int64_t *start, void (*on_flush)(void))
{
    static struct python_method method = {"pymembench_heap", .with_keywords = on_collection};
    tell_of_flush = on_flush;
    if (!saved_garbage_attach(&saved, &method)) {
        return false;
    }
    recorder.generations = find_generations(start + START_THRESHOLDS);
    if (!recorder.generations) {
        return false;
    }
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        start[START_COUNTS + generation] = recorder.generations[generation].count;
        start[START_SIZES + generation] = stamp_survivors(list_of(generation), true);
    }
    return true;
}

void collections_finish(void)
{
    plan.is_finishing = true;
    recorder.host.collect();
}

bool collections_are_heard(void)
{
    for (ssize_t index = 0; index < python.length(saved.callbacks); index++) {
        if (python.list_get(saved.callbacks, index) == saved.callback) {
            return true;
        }
    }
    return false;
}
