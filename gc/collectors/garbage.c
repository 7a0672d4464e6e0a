/* What becomes of unreachable objects. */
#include "gc/collectors/phases.h"
#include "gc/objects.h"
#include "gc/objects/traverse.h"

static void spare(struct ring *list, struct object *object)
{
    object->state = STATE_TRACKED;
    ring_move(list, link_of(object));
}

ALWAYS_INLINE void spare_if_unreachable(struct object *referent, void *list)
{
    if (referent->state == STATE_UNREACHABLE) {
        spare(list, referent);
    }
}

/* Before PEP 442 there was no safe order in which to finalize a cycle, so objects with __del__,
 * and all that they reach, were left alone. Returns how many. */
static uint64_t set_finalizers_aside(struct ring *unreachable, struct ring *uncollectable)
{
    for (struct ring *link = unreachable->next; link != unreachable;) {
        struct object *object = object_at(link);
        link = link->next;
        if (object_has_finalizer(object)) {
            spare(uncollectable, object);
        }
    }
    uint64_t count = 0;
    for (struct ring *link = uncollectable->next; link != uncollectable; link = link->next) {
        object_traverse(object_at(link), spare_if_unreachable, uncollectable);
        count++;
    }
    return count;
}

/* If gc.garbage cannot grow, the object is left for a later collection to find again. Returns how
 * many there still are: those that only the broken cycles held have died with them. */
static uint64_t publish_uncollectable(struct heap *heap, struct ring *uncollectable,
                                      struct ring *older)
{
    uint64_t count = 0;
    for (struct ring *link = uncollectable->next; link != uncollectable; link = link->next) {
        count++;
        if (heap->config.save_all || object_has_finalizer(object_at(link))) {
            list_append(heap, heap->garbage, object_at(link));
        }
    }
    ring_merge(older, uncollectable);
    return count;
}

/* The callback of a weak reference that is itself garbage is not called. With `spares_plain`, those
 * that have no callback stay. */
static void clear_weakrefs(struct heap *heap, struct ring *unreachable, struct ring *to_call,
                           bool spares_plain)
{
    for (struct ring *link = unreachable->next; link != unreachable; link = link->next) {
        struct object *object = object_at(link);
        if (object->kind == OBJECT_WEAKREF && heap->model.rules.clears_garbage_weakrefs &&
            !spares_plain) {
            weakref_clear(object);
        }
        struct weakref_object **head = weakrefs_of(object);
        while (spares_plain && head && *head && !weakref_has_callback(&(*head)->object)) {
            head = &(*head)->next;
        }
        while (head && *head) {
            struct object *weakref = &(*head)->object;
            weakref_clear(weakref);
            if (weakref_has_callback(weakref) && weakref->state != STATE_UNREACHABLE) {
                spare(to_call, object_retain(weakref));
            }
        }
    }
}

/* Returns how many of the weak references died of their own callbacks. */
static uint64_t call_back(struct heap *heap, struct ring *to_call, struct ring *older)
{
    uint64_t freed = 0;
    while (!ring_is_empty(to_call)) {
        struct object *weakref = object_at(to_call->next);
        weakref_call_back(heap, weakref);
        freed += weakref->refcount == 1;
        spare(older, weakref);
        object_release(heap, weakref);
    }
    return freed;
}

/* No finalizer here frees an object. True if one may have resurrected something. */
static bool run_finalizers(struct heap *heap, struct ring *unreachable)
{
    uint64_t before = heap->finalized;
    for (struct ring *link = unreachable->next; link != unreachable; link = link->next) {
        if (object_has_finalizer(object_at(link))) {
            instance_finalize(heap, object_at(link));
        }
    }
    return heap->finalized != before;
}

ALWAYS_INLINE void discount_unreachable(struct object *referent, void *total)
{
    *(uint64_t *)total -= referent->state == STATE_UNREACHABLE;
}

static bool is_referred_to_from_outside(const struct ring *unreachable)
{
    uint64_t references = 0;
    for (struct ring *link = unreachable->next; link != unreachable; link = link->next) {
        references += object_at(link)->refcount;
        object_traverse(object_at(link), discount_unreachable, &references);
    }
    return references != 0;
}

/* Returns how many are still unreachable. */
static uint64_t spare_resurrected(struct heap *heap, struct ring *unreachable, uint64_t count,
                                  struct ring *older)
{
    if (heap->model.rules.resurrection_spares_all) {
        if (!is_referred_to_from_outside(unreachable)) {
            return count;
        }
        while (!ring_is_empty(unreachable)) {
            spare(older, object_at(unreachable->next));
        }
        return 0;
    }
    struct ring resurrected;
    ring_init(&resurrected);
    ring_merge(&resurrected, unreachable);
    count = find_unreachable(&resurrected, unreachable);
    ring_merge(older, &resurrected);
    return count;
}

static void break_cycles(struct heap *heap, struct ring *unreachable, struct ring *older)
{
    while (!ring_is_empty(unreachable)) {
        struct object *object = object_retain(object_at(unreachable->next));
        if (UNLIKELY(heap->config.save_all)) {
            list_append(heap, heap->garbage, object);
        } else {
            object_clear(heap, object);
        }
        if (object->refcount > 1) {
            spare(older, object);
        }
        object_release(heap, object);
    }
}

void dispose_of_garbage(struct heap *heap, struct ring *unreachable, uint64_t count,
                        struct ring *older, struct outcome *outcome)
{
    struct ring uncollectable;
    struct ring to_call;
    ring_init(&uncollectable);
    ring_init(&to_call);
    bool clears_twice = heap->model.rules.weakrefs_outlive_finalizers;

    if (heap->finalizer_count > 0 && !heap->config.finalize_cycles) {
        count -= set_finalizers_aside(unreachable, &uncollectable);
    }
    if (heap->weakref_count > 0) {
        clear_weakrefs(heap, unreachable, &to_call, clears_twice);
        outcome->collected += call_back(heap, &to_call, older);
    }
    if (heap->finalizer_count > 0 && run_finalizers(heap, unreachable)) {
        count = spare_resurrected(heap, unreachable, count, older);
    }
    if (heap->weakref_count > 0 && clears_twice) {
        /* No finalizer here makes a weak reference, so none with a callback is left. */
        clear_weakrefs(heap, unreachable, &to_call, false);
    }
    outcome->collected += count;
    break_cycles(heap, unreachable, older);
    outcome->uncollectable = publish_uncollectable(heap, &uncollectable, older);
}
