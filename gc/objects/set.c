#include "gc/objects/set.h"

#include "gc/objects/free_list.h"
#include "gc/objects/hash.h"
#include "gc/objects/weakref.h"

#include <string.h>

enum {
    PERTURB_SHIFT = 5,
    REMOVED = 1, /* the hash of an unused entry that once had a member */
};

/* The slots that a hash tries, in order: a run of neighbours, then a jump. Python 2 has no runs,
 * mixes the hash in a step sooner, lets tables get fuller, and reuses the first free slot that it
 * passes where Python 3 takes the last. */
struct probe {
    const struct set_object *set;
    size_t run;
    size_t start;
    size_t step;
    uint64_t perturb;
};

static bool has_runs(const struct heap *heap)
{
    return heap->model.growth.set_run > 0;
}

static struct probe probe_start(const struct heap *heap, const struct set_object *set,
                                uint64_t hash)
{
    return (struct probe){.set = set,
                          .run = heap->model.growth.set_run,
                          .start = hash & set->mask,
                          .perturb = has_runs(heap) ? hash >> PERTURB_SHIFT : hash};
}

static struct set_entry *probe_next(struct probe *probe)
{
    size_t mask = probe->set->mask;
    if (probe->step > (probe->start + probe->run <= mask ? probe->run : 0)) {
        probe->start = (5 * probe->start + 1 + probe->perturb) & mask;
        probe->perturb >>= PERTURB_SHIFT;
        probe->step = 0;
    }
    return &probe->set->table[probe->start + probe->step++];
}

static bool never_used(const struct set_entry *entry)
{
    return !entry->key && entry->hash != REMOVED;
}

static void make_empty(struct set_object *set)
{
    set->length = 0;
    set->filled = 0;
    set->mask = SMALL_TABLE_SLOTS - 1;
    set->table = set->inside;
    memset(set->inside, 0, sizeof set->inside);
}

struct object *set_new(struct heap *heap)
{
    struct set_object *set = container_obtain(heap, &heap->sets, heap->model.sizes.set);
    if (!set) {
        return NULL;
    }
    make_empty(set);
    set->weakrefs = NULL;
    container_track(heap, object_begin(heap, set, OBJECT_SET, 0));
    return &set->object;
}

struct object *weak_set_new(struct heap *heap)
{
    struct object *set = set_new(heap);
    if (set) {
        set->variant = 1;
    }
    return set;
}

/* A copy of the set from which its members can be read while the set itself changes. */
static void detach(const struct set_object *set, struct set_object *copy)
{
    *copy = *set;
    if (set->table == set->inside) {
        copy->table = copy->inside;
    }
}

static void release_table(struct heap *heap, const struct set_object *set)
{
    if (set->table != set->inside) {
        heap_free(heap, set->table);
    }
}

static bool rebuild(struct heap *heap, struct set_object *set)
{
    size_t slots = SMALL_TABLE_SLOTS;
    while (slots <= set->length * (set->length > 50000 ? 2 : 4)) {
        slots *= 2;
    }
    size_t size = slots * sizeof *set->table;
    struct set_entry *table = slots > SMALL_TABLE_SLOTS ? heap_allocate(heap, size) : set->inside;
    if (!table) {
        return false;
    }
    struct set_object old;
    detach(set, &old);
    memset(table, 0, size);
    set->table = table;
    set->mask = slots - 1;
    set->filled = set->length;
    for (size_t slot = 0; slot <= old.mask; slot++) {
        if (old.table[slot].key) {
            struct probe probe = probe_start(heap, set, old.table[slot].hash);
            struct set_entry *entry = probe_next(&probe);
            while (entry->key) {
                entry = probe_next(&probe);
            }
            *entry = old.table[slot];
        }
    }
    release_table(heap, &old);
    return true;
}

/* The entry of an equal member, or else the one that a new member would take. */
static struct set_entry *find(const struct heap *heap, const struct set_object *set,
                              const struct object *member, uint64_t hash)
{
    struct probe probe = probe_start(heap, set, hash);
    struct set_entry *reusable = NULL;
    for (;;) {
        struct set_entry *entry = probe_next(&probe);
        if (never_used(entry)) {
            return reusable ? reusable : entry;
        }
        if (!entry->key && (!reusable || has_runs(heap))) {
            reusable = entry;
        }
        if (entry->key && entry->hash == hash && objects_equal(entry->key, member)) {
            return entry;
        }
    }
}

static bool is_crowded(const struct heap *heap, const struct set_object *set)
{
    return has_runs(heap) ? 5 * set->filled >= 3 * set->mask
                          : 3 * set->filled >= 2 * (set->mask + 1);
}

static enum set_status insert(struct heap *heap, struct set_object *set, struct object *member)
{
    uint64_t hash = 0;
    enum hash_status status = object_hash(heap, member, &hash);
    if (status != HASH_DONE) {
        return status == HASH_UNHASHABLE ? SET_UNHASHABLE : SET_TOO_COMPLEX;
    }
    struct set_entry *entry = find(heap, set, member, hash);
    if (entry->key) {
        return SET_DONE;
    }
    struct set_entry before = *entry;
    *entry = (struct set_entry){member, hash};
    set->length++;
    set->filled += never_used(&before);
    if (is_crowded(heap, set) && !rebuild(heap, set)) {
        *entry = before;
        set->length--;
        set->filled -= never_used(&before);
        return SET_OUT_OF_MEMORY;
    }
    object_retain(member);
    return SET_DONE;
}

enum set_status set_add(struct heap *heap, struct object *set, struct object *member)
{
    if (!set->variant) {
        return insert(heap, AS(set, set), member);
    }
    if (member->kind != OBJECT_INSTANCE) {
        return SET_UNHASHABLE;
    }
    struct object *weakref = weakref_new(heap, member, WEAKREF_MEMBER);
    if (!weakref) {
        return SET_OUT_OF_MEMORY;
    }
    AS(weakref, weakref)->weak_set = set;
    enum set_status status = insert(heap, AS(set, set), weakref);
    object_release(heap, weakref);
    return status;
}

void set_remove(struct heap *heap, struct object *set, struct object *member, uint64_t hash)
{
    struct set_entry *entry = find(heap, AS(set, set), member, hash);
    if (entry->key && entry->key == member) {
        *entry = (struct set_entry){NULL, REMOVED};
        AS(set, set)->length--;
        object_release(heap, member);
    }
}

void set_clear(struct heap *heap, struct object *set)
{
    if (AS(set, set)->filled == 0) {
        return;
    }
    struct set_object old;
    detach(AS(set, set), &old);
    make_empty(AS(set, set));
    for (size_t slot = 0; slot <= old.mask; slot++) {
        struct object *member = old.table[slot].key;
        if (member && set->variant) {
            /* A callback that is already queued may outlive the set. */
            AS(weakref, member)->weak_set = NULL;
        }
        if (member) {
            object_release(heap, member);
        }
    }
    release_table(heap, &old);
}
