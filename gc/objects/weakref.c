#include "gc/objects/weakref.h"

#include "gc/objects/set.h"
#include "gc/objects/tuple.h"

/* Where one of this role is, or belongs. Of those with callbacks, the newest comes first. */
static struct weakref_object **place_for(struct object *referent, enum weakref_role role)
{
    struct weakref_object **place = weakrefs_of(referent);
    while (*place && (*place)->object.variant < role && !weakref_has_callback(&(*place)->object)) {
        place = &(*place)->next;
    }
    return place;
}

struct object *weakref_new(struct heap *heap, struct object *referent, enum weakref_role role)
{
    struct weakref_object *shared = *place_for(referent, role);
    if (role < WEAKREF_CALLBACK && shared && shared->object.variant == role) {
        return object_retain(&shared->object);
    }
    struct weakref_object *weakref = container_allocate(heap, heap->model.sizes.weakref);
    if (!weakref) {
        return NULL;
    }
    /* The allocation may have run a collection, which may have changed the list. */
    struct weakref_object **place = place_for(referent, role);
    *weakref = (struct weakref_object){.referent = referent, .next = *place, .back = place};
    if (weakref->next) {
        weakref->next->back = &weakref->next;
    }
    *place = weakref;
    heap->weakref_count++;
    container_track(heap, object_begin(heap, weakref, OBJECT_WEAKREF, role));
    return &weakref->object;
}

void weakref_clear(struct object *weakref)
{
    struct weakref_object *self = AS(weakref, weakref);
    if (self->referent) {
        self->referent = NULL;
        *self->back = self->next;
        if (self->next) {
            self->next->back = self->back;
        }
    }
}

/* CPython builds tuples to pass arguments and to queue callbacks. The model needs neither, but they
 * move the collector's count and the free lists, so it makes them too, and leaves them empty. */
static void scaffold_release(struct heap *heap, struct object *tuple)
{
    if (tuple) {
        tuple_end(heap, tuple);
    }
}

void weakref_call_back(struct heap *heap, struct object *weakref)
{
    struct object *arguments = heap->model.rules.calls_take_tuples ? tuple_begin(heap, 1) : NULL;
    struct weakref_object *self = AS(weakref, weakref);
    if (weakref->variant == WEAKREF_CALLBACK) {
        heap->callbacks++;
    } else if (self->weak_set) {
        set_remove(heap, self->weak_set, weakref, self->hash);
    }
    scaffold_release(heap, arguments);
}

void weakrefs_notify(struct heap *heap, struct weakref_object **head)
{
    while (*head && !weakref_has_callback(&(*head)->object)) {
        weakref_clear(&(*head)->object);
    }
    size_t count = 0;
    for (const struct weakref_object *weakref = *head; weakref; weakref = weakref->next) {
        count++;
    }
    bool batched = count >= heap->model.rules.callbacks_batched_from;
    struct object *batch = batched ? tuple_begin(heap, 2 * count) : NULL;

    /* All are cleared before any is called. Their `next` members still form a list. */
    struct weakref_object *pending = *head;
    *head = NULL;
    for (struct weakref_object *weakref = pending; weakref; weakref = weakref->next) {
        weakref->referent = NULL;
        object_retain(&weakref->object);
    }
    for (struct weakref_object *weakref = pending; weakref; weakref = weakref->next) {
        weakref_call_back(heap, &weakref->object);
    }
    while (pending) {
        struct weakref_object *next = pending->next;
        object_release(heap, &pending->object);
        pending = next;
    }
    scaffold_release(heap, batch);
}
