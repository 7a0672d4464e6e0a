/* Collects the young generations as `generational` does, and the oldest in slices, one after each
 * young collection. This is our design, not a model of any CPython.
 *
 * A round takes the place of a full collection. It runs cycle detection over the objects that were
 * tracked at its start, while the program goes on changing them. With no write barrier, what that
 * yields is only a list of suspects. They are then collected exactly, a few at a time.
 *
 *   Nothing live is freed, because only collect_candidates frees, and it is safe on any set.
 *   All that was garbage at the start is freed, because garbage does not change: its counts come
 *   out right, so it is all suspected, and the last two phases miss no cycle among suspects.
 *
 * The program may free any object between slices, so the round points to none. Its place is kept by
 * the list that an object is in. */
#include "gc/collectors/generations.h"
#include "gc/objects/traverse.h"

#include <string.h>

enum {
    STATE_UNDECIDED = STATE_POLICY, /* outside_references counts references from the round's own */
    STATE_REACHED,                  /* presumed alive, and not yet traversed */
    STATE_SUSPECT,
};

enum {
    /* Work is counted in visits, to an object or along a reference. */
    VISITS_TO_COLLECT = 4 /* what an exact collection costs, for each visit of a single pass */
};

enum phase {
    PHASE_IDLE,
    PHASE_ENROL,   /* labels the round's objects */
    PHASE_COUNT,   /* counts the references among them */
    PHASE_MARK,    /* clears those with other references, and all that they reach */
    PHASE_COLLECT, /* collects suspects, each with all the suspects that it reaches */
    PHASE_RETRY,   /* collects the survivors of those slices again, the last slice first */
};

struct incremental_config {
    int64_t thresholds[GENERATION_COUNT];
    int64_t pace;
    int64_t catch_up;
    bool marks;
};

struct incremental {
    struct incremental_config config;
    enum phase phase;
    struct ring waiting; /* for this phase */
    struct ring passed;  /* for the next */
    struct ring open;    /* at most one container, which is partly traversed */
    size_t open_span;    /* its positions from this one on are done */
    int64_t visits_left; /* in this slice */
    uint32_t slice_number;
    uint64_t survivors; /* of the round, so far */
    uint64_t collected; /* in this pause */
};
_Static_assert(sizeof(struct incremental) <= sizeof(struct config), "it fits heap->policy");

#define FIELD(name) offsetof(struct incremental_config, name)

static const struct setting settings[] = {
    THRESHOLD_SETTINGS(struct incremental_config),
    {"slice-pace", SETTING_INTEGER, FIELD(pace), "visits", "16", 1, 1e9,
     .help = "a slice visits so many objects and references for each object of threshold0"},
    {"slice-catch-up", SETTING_INTEGER, FIELD(catch_up), "visits", "128", 0, 1e9,
     .help = "and so many more for each of those that survived, so that garbage cannot outrun it"},
    {"slice-marking", SETTING_SWITCH, FIELD(marks), NULL, "on",
     .help = "live objects are marked first; off: a slice takes all that its first object reaches"},
    {0},
};

static struct incremental *policy_of(struct heap *heap)
{
    return (struct incremental *)&heap->policy;
}

static void start(struct heap *heap, const void *config)
{
    struct incremental *round = policy_of(heap);
    round->config = *(const struct incremental_config *)config;
    ring_init(&round->waiting);
    ring_init(&round->passed);
    ring_init(&round->open);
    memcpy(heap->thresholds, round->config.thresholds, sizeof heap->thresholds);
}

static void enrol(struct incremental *round)
{
    uint8_t state = round->config.marks ? STATE_UNDECIDED : STATE_SUSPECT;
    struct ring *link = round->waiting.next;
    for (; link != &round->waiting && round->visits_left > 0; link = link->next) {
        object_at(link)->state = state;
        object_at(link)->outside_references = 0;
        round->visits_left--;
    }
    ring_merge_front(&round->passed, &round->waiting, link);
}

/* Traverses as much of the open container as the slice allows, and moves it to `done` at its end.
 * It goes backwards, so that a container that keeps growing has an end too. */
ALWAYS_INLINE void traverse_open(struct incremental *round, visit_function *visit,
                                 struct ring *done)
{
    if (ring_is_empty(&round->open)) {
        return;
    }
    struct object *object = object_at(round->open.next);
    size_t end = object_span(object) < round->open_span ? object_span(object) : round->open_span;
    size_t start = end > (size_t)round->visits_left ? end - (size_t)round->visits_left : 0;
    object_traverse_part(object, start, end, visit, round);
    round->visits_left -= (int64_t)(end - start);
    round->open_span = start;
    if (start == 0) {
        ring_move(done, link_of(object));
    }
}

/* Traverses the first waiting object and moves it to `done`, or opens it if it is too long. */
ALWAYS_INLINE void traverse_first(struct incremental *round, visit_function *visit,
                                  struct ring *done)
{
    struct object *object = object_at(round->waiting.next);
    size_t span = object_span(object);
    round->visits_left--;
    if (UNLIKELY(span > (size_t)round->visits_left)) {
        ring_move(&round->open, link_of(object));
        round->open_span = span;
        traverse_open(round, visit, done);
        return;
    }
    round->visits_left -= (int64_t)span;
    ring_move(done, link_of(object));
    object_traverse_part(object, 0, span, visit, round);
}

static bool can_go_on(const struct incremental *round)
{
    return round->visits_left > 0 && !ring_is_empty(&round->waiting);
}

ALWAYS_INLINE void count_reference(struct object *referent, void *context)
{
    (void)context;
    if (referent->state == STATE_UNDECIDED) {
        referent->outside_references++;
    }
}

static void count(struct incremental *round)
{
    traverse_open(round, count_reference, &round->passed);
    while (can_go_on(round)) {
        traverse_first(round, count_reference, &round->passed);
    }
}

ALWAYS_INLINE void reach(struct object *referent, void *round)
{
    if (referent->state == STATE_UNDECIDED) {
        referent->state = STATE_REACHED;
    } else if (referent->state == STATE_SUSPECT) {
        referent->state = STATE_REACHED;
        ring_move(&((struct incremental *)round)->waiting, link_of(referent));
    }
}

static void mark(struct incremental *round, struct ring *oldest)
{
    traverse_open(round, reach, oldest);
    while (can_go_on(round)) {
        struct object *object = object_at(round->waiting.next);
        if (object->state == STATE_REACHED || object->refcount > object->outside_references) {
            object->state = STATE_TRACKED;
            round->survivors++;
            traverse_first(round, reach, oldest);
        } else {
            object->state = STATE_SUSPECT;
            round->visits_left--;
            ring_move(&round->passed, link_of(object));
        }
    }
}

ALWAYS_INLINE void take_suspect(struct object *referent, void *slice)
{
    if (referent->state == STATE_SUSPECT) {
        referent->state = STATE_TRACKED;
        ring_move(slice, link_of(referent));
    }
}

static void charge_for_collecting(struct incremental *round, const struct object *object)
{
    round->visits_left -= VISITS_TO_COLLECT * (1 + (int64_t)object_span(object));
}

/* The one step that a slice cannot cut short: part of a cycle cannot be collected. */
static void take_closure(struct incremental *round, struct ring *slice)
{
    take_suspect(object_at(round->waiting.next), slice);
    for (struct ring *link = slice->previous; link != slice; link = link->next) {
        object_traverse(object_at(link), take_suspect, slice);
        charge_for_collecting(round, object_at(link));
    }
}

static void collect_finally(struct heap *heap, struct incremental *round, struct ring *slice)
{
    struct outcome outcome =
        collect_candidates(heap, slice, &heap->generations[OLDEST_GENERATION], true);
    round->collected += outcome.collected;
    round->survivors += outcome.survivors;
}

/* What survives may be held by garbage of a later slice, but by none of an earlier one. So it goes
 * to the front of the queue for the retry, with the number of its slice. */
static void collect_suspects(struct heap *heap, struct incremental *round)
{
    struct ring slice;
    struct ring spared;
    ring_init(&slice);
    ring_init(&spared);
    while (can_go_on(round)) {
        take_closure(round, &slice);
    }
    if (ring_is_empty(&round->waiting)) {
        collect_finally(heap, round, &slice);
        return;
    }
    round->collected += collect_candidates(heap, &slice, &spared, true).collected;
    round->slice_number++;
    for (struct ring *link = spared.next; link != &spared; link = link->next) {
        object_at(link)->outside_references = round->slice_number;
    }
    ring_merge(round->passed.next, &spared);
}

static void retry(struct heap *heap, struct incremental *round)
{
    struct ring *link = round->waiting.next;
    for (uint32_t number = 0; link != &round->waiting; link = link->next) {
        if (round->visits_left <= 0 && object_at(link)->outside_references != number) {
            break;
        }
        number = object_at(link)->outside_references;
        charge_for_collecting(round, object_at(link));
    }
    struct ring slice;
    ring_init(&slice);
    ring_merge_front(&slice, &round->waiting, link);
    collect_finally(heap, round, &slice);
}

static void end_phase(struct heap *heap, struct incremental *round)
{
    ring_merge(&round->waiting, &round->passed);
    if (round->phase == PHASE_RETRY) {
        round->phase = PHASE_IDLE;
        oldest_set_survivors(heap, round->survivors);
    } else if (round->phase == PHASE_ENROL && !round->config.marks) {
        round->phase = PHASE_COLLECT;
    } else {
        round->phase++;
    }
}

static void run_slice(struct heap *heap, struct incremental *round, int64_t young_survivors)
{
    int64_t batch = heap->thresholds[0] < INT32_MAX ? heap->thresholds[0] : INT32_MAX;
    int64_t survivors = young_survivors < batch ? young_survivors : batch;
    round->visits_left = round->config.pace * batch + round->config.catch_up * survivors;
    while (round->phase != PHASE_IDLE && round->visits_left > 0) {
        if (round->phase == PHASE_ENROL) {
            enrol(round);
        } else if (round->phase == PHASE_COUNT) {
            count(round);
        } else if (round->phase == PHASE_MARK) {
            mark(round, &heap->generations[OLDEST_GENERATION]);
        } else if (round->phase == PHASE_COLLECT) {
            collect_suspects(heap, round);
        } else {
            retry(heap, round);
        }
        if (ring_is_empty(&round->waiting) && ring_is_empty(&round->open)) {
            end_phase(heap, round);
        }
    }
}

/* The young generations have just been collected, so the oldest holds everything. */
static void begin_round(struct heap *heap, struct incremental *round)
{
    ring_merge(&round->waiting, &heap->generations[OLDEST_GENERATION]);
    round->phase = PHASE_ENROL;
    round->survivors = 0;
    heap->counts[OLDEST_GENERATION] = 0;
    heap->long_lived_pending = 0;
}

/* A young collection and its slice are one pause, which counts for the oldest generation. */
static void collect_due(struct heap *heap)
{
    struct incremental *round = policy_of(heap);
    bool is_idle = round->phase == PHASE_IDLE;
    int generation =
        generations_due(heap, is_idle && (oldest_has_grown(heap) || oldest_is_overdue(heap)));
    if (generation == NONE_DUE) {
        return;
    }
    if (is_idle && generation != OLDEST_GENERATION) {
        generations_pause_and_collect(heap, generation);
        return;
    }
    pause_begin(heap);
    struct outcome young = generations_collect(heap, is_idle ? generation - 1 : generation);
    round->collected = young.collected;
    if (is_idle) {
        begin_round(heap, round);
    }
    run_slice(heap, round, (int64_t)young.survivors);
    pause_end(heap, OLDEST_GENERATION, round->collected);
}

static void settle(struct heap *heap)
{
    struct incremental *round = policy_of(heap);
    if (round->phase == PHASE_IDLE) {
        return;
    }
    ring_merge(&round->passed, &round->open);
    ring_merge(&round->passed, &round->waiting);
    for (struct ring *link = round->passed.next; link != &round->passed; link = link->next) {
        object_at(link)->state = STATE_TRACKED;
    }
    ring_merge(&heap->generations[OLDEST_GENERATION], &round->passed);
    round->phase = PHASE_IDLE;
    /* The round is still owed. */
    heap->long_lived_pending += heap->long_lived / 4;
}

const struct collector incremental_collector = {
    .name = "incremental",
    .help = "our design, not CPython 3.14's: collects the oldest generation in short slices",
    .settings = settings,
    .start = start,
    .collect_due = collect_due,
    .settle = settle,
};
