#include "gc/collectors/phases.h"

#include "gc/objects/memory.h"
#include "gc/objects/traverse.h"

static uint64_t copy_reference_counts(struct ring *candidates)
{
    uint64_t count = 0;
    for (struct ring *link = candidates->next; link != candidates; link = link->next) {
        struct object *object = object_at(link);
        object->outside_references = object->refcount;
        object->state = STATE_CANDIDATE;
        count++;
    }
    return count;
}

ALWAYS_INLINE void discount(struct object *referent, void *context)
{
    (void)context;
    if (referent->state == STATE_CANDIDATE) {
        referent->outside_references--;
    }
}

static void subtract_inner_references(struct ring *candidates)
{
    for (struct ring *link = candidates->next; link != candidates; link = link->next) {
        object_traverse(object_at(link), discount, NULL);
    }
}

/* One that the scan has passed goes back to the end of the candidates, to be scanned again. */
ALWAYS_INLINE void keep(struct object *referent, void *candidates)
{
    if (referent->state == STATE_CANDIDATE) {
        referent->outside_references = 1;
    } else if (referent->state == STATE_UNREACHABLE) {
        referent->outside_references = 1;
        referent->state = STATE_CANDIDATE;
        ring_move(candidates, link_of(referent));
    }
}

bool untrack_if_acyclic(struct object *container)
{
    bool is_tuple = container->kind == OBJECT_TUPLE;
    size_t length = object_span(container);
    for (size_t index = 0; index < length; index++) {
        const struct object *item = is_tuple ? AS(tuple, container)->items[index]
                                             : AS(dict, container)->entries[index].value;
        if (object_may_be_tracked(item)) {
            return false;
        }
    }
    container_untrack(container);
    return true;
}

struct scan {
    uint64_t reachable;
    uint64_t untracked;
    uint64_t large_references; /* of the large containers among those */
    unsigned kinds;            /* a bit for each kind among the reachable */
};

static struct scan separate_unreachable(struct ring *candidates, struct ring *unreachable,
                                        bool untracks_tuples)
{
    struct scan scan = {0};
    struct ring *link = candidates->next;
    while (link != candidates) {
        struct object *object = object_at(link);
        if (object->outside_references == 0) {
            link = link->next;
            object->state = STATE_UNREACHABLE;
            ring_move(unreachable, link_of(object));
            continue;
        }
        object->state = STATE_TRACKED;
        object_traverse(object, keep, candidates);
        link = link->next;
        scan.reachable++;
        scan.kinds |= 1U << object->kind;
        if (UNLIKELY(untracks_tuples) && object->kind == OBJECT_TUPLE) {
            scan.untracked += untrack_if_acyclic(object);
        }
    }
    return scan;
}

uint64_t find_unreachable(struct ring *candidates, struct ring *unreachable)
{
    uint64_t count = copy_reference_counts(candidates);
    subtract_inner_references(candidates);
    return count - separate_unreachable(candidates, unreachable, false).reachable;
}

static void untrack_survivors(struct ring *survivors, enum object_kind kind, struct scan *scan)
{
    if (!(scan->kinds & 1U << kind)) {
        return;
    }
    for (struct ring *link = survivors->next; link != survivors;) {
        struct object *object = object_at(link);
        link = link->next;
        if (object->kind == kind && untrack_if_acyclic(object)) {
            scan->untracked++;
            scan->large_references +=
                object_span(object) >= LARGE_CONTAINER ? object_span(object) : 0;
        }
    }
}

struct outcome collect_candidates(struct heap *heap, struct ring *candidates, struct ring *older,
                                  bool full)
{
    bool tuples = heap->config.untrack_tuples;
    bool in_scan = heap->model.rules.untracks_tuples_in_scan;
    struct ring unreachable;
    ring_init(&unreachable);

    struct outcome outcome = {.examined = copy_reference_counts(candidates)};
    subtract_inner_references(candidates);
    struct scan scan = separate_unreachable(candidates, &unreachable, tuples && in_scan);
    if (tuples && !in_scan) {
        untrack_survivors(candidates, OBJECT_TUPLE, &scan);
    }
    if (full && heap->config.untrack_dicts) {
        untrack_survivors(candidates, OBJECT_DICT, &scan);
    }
    outcome.untracked_references = scan.large_references;
    outcome.survivors = scan.reachable - scan.untracked;
    if (older != candidates) {
        ring_merge(older, candidates);
    }
    dispose_of_garbage(heap, &unreachable, outcome.examined - scan.reachable, older, &outcome);
    return outcome;
}

void pause_begin(struct heap *heap)
{
    if (heap->listener.collection_started) {
        heap->listener.collection_started(heap->listener.context);
    }
}

void pause_end(struct heap *heap, int generation, uint64_t collected)
{
    heap->statistics[generation].collections++;
    heap->statistics[generation].collected += collected;
    if (heap->listener.collection_finished) {
        heap->listener.collection_finished(heap->listener.context, generation, collected);
    }
}
