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
 * move the collector's count and the free lists, and a collection may meet them, so it makes them
 * too. Like them, this one is tracked at once. NULL: out of memory. */
static struct object *scaffold_new(struct heap *heap, size_t length)
{
    struct object *tuple = tuple_begin(heap, length);
    for (size_t index = 0; tuple && index < length; index++) {
        AS(tuple, tuple)->items[index] = object_retain(heap->empty_tuple);
    }
    if (tuple) {
        container_track(heap, tuple);
    }
    return tuple;
}

static void scaffold_hold(struct heap *heap, struct object *tuple, size_t index,
                          struct weakref_object *weakref)
{
    if (tuple) {
        object_assign(heap, &AS(tuple, tuple)->items[index], object_retain(&weakref->object));
    }
}

void weakref_call_back(struct heap *heap, struct object *weakref)
{
    struct weakref_object *self = AS(weakref, weakref);
    struct object *arguments = heap->model.rules.calls_take_tuples ? scaffold_new(heap, 1) : NULL;
    scaffold_hold(heap, arguments, 0, self);
    if (weakref->variant == WEAKREF_CALLBACK) {
        heap->callbacks++;
    } else if (self->weak_set) {
        set_remove(heap, self->weak_set, weakref, self->hash);
    }
    object_assign(heap, &arguments, NULL);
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
    struct object *batch = batched ? scaffold_new(heap, 2 * count) : NULL;

    /* All are cleared before any is called. Their `next` members still form a list. */
    struct weakref_object *pending = *head;
    *head = NULL;
    size_t index = 0;
    for (struct weakref_object *weakref = pending; weakref; weakref = weakref->next) {
        weakref->referent = NULL;
        object_retain(&weakref->object);
        scaffold_hold(heap, batch, 2 * index++, weakref);
    }
    for (struct weakref_object *weakref = pending; weakref; weakref = weakref->next) {
        weakref_call_back(heap, &weakref->object);
    }
    while (pending) {
        struct weakref_object *next = pending->next;
        object_release(heap, &pending->object);
        pending = next;
    }
    object_assign(heap, &batch, NULL);
}
