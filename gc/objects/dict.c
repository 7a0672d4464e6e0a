#include "gc/objects/dict.h"

#include "gc/objects/number.h"

#include <string.h>

/* From 3.6 a table is a header, an index, and entries for two thirds of the slots. Before, it was
 * an entry for each slot, and the smallest was inside the dict. */
static bool is_compact(const struct heap *heap)
{
    return heap->model.sizes.dict_keys != 0;
}

static size_t usable(size_t slots)
{
    return slots * 2 / 3;
}

size_t dict_table_size(const struct heap *heap, size_t slots)
{
    if (!is_compact(heap)) {
        return slots > SMALL_TABLE_SLOTS ? slots * sizeof(struct dict_entry) : 0;
    }
    if (slots == 0) {
        return 0;
    }
    size_t index_width = slots <= 0xff ? 1 : slots <= 0xffff ? 2 : slots <= 0xffffffff ? 4 : 8;
    return heap->model.sizes.dict_keys + slots * index_width +
           usable(slots) * sizeof(struct dict_entry);
}

static void make_empty(const struct heap *heap, struct dict_object *dict)
{
    dict->length = 0;
    dict->entries = dict->inside;
    dict->slots = is_compact(heap) ? 0 : SMALL_TABLE_SLOTS;
    dict->room = usable(dict->slots);
}

struct object *dict_new(struct heap *heap)
{
    struct dict_object *dict = container_obtain(heap, &heap->dicts, heap->model.sizes.dict);
    if (!dict) {
        return NULL;
    }
    object_begin(heap, dict, OBJECT_DICT, 0);
    make_empty(heap, dict);
    if (!heap->config.untrack_dicts) {
        container_track(heap, &dict->object);
    }
    return &dict->object;
}

static void release_table(struct heap *heap, struct dict_entry *entries, size_t slots)
{
    if (dict_table_size(heap, slots) > 0 &&
        !(slots == SMALL_TABLE_SLOTS && free_list_push(&heap->dict_keys, entries))) {
        heap_free(heap, entries);
    }
}

static size_t slots_to_grow_to(const struct heap *heap, size_t length)
{
    size_t wanted = 3 * length | heap->model.growth.dict_floor_bits;
    if (!is_compact(heap)) {
        wanted = (length + 1) * (length + 1 > 50000 ? 2 : 4) + 1;
    }
    size_t slots = SMALL_TABLE_SLOTS;
    while (slots < wanted) {
        slots *= 2;
    }
    return slots;
}

static bool rebuild(struct heap *heap, struct dict_object *dict)
{
    size_t slots = slots_to_grow_to(heap, dict->length);
    size_t size = dict_table_size(heap, slots);
    char *table = slots == SMALL_TABLE_SLOTS ? free_list_pop(&heap->dict_keys) : NULL;
    table = table ? table : heap_allocate(heap, size);
    if (!table) {
        return false;
    }
    /* CPython writes all of a new table, so all of it is resident. */
    size_t kept = dict->length * sizeof *dict->entries;
    memcpy(table, dict->entries, kept);
    memset(table + kept, 0, size - kept);
    release_table(heap, dict->entries, dict->slots);
    dict->entries = (struct dict_entry *)table;
    dict->slots = slots;
    dict->room = usable(slots) - dict->length;
    return true;
}

static void track_if_needed(struct heap *heap, struct object *dict, const struct object *value)
{
    if (dict->state == STATE_UNTRACKED && object_may_be_tracked(value)) {
        container_track(heap, dict);
    }
}

bool dict_append(struct heap *heap, struct object *dict, struct object *value)
{
    struct dict_object *self = AS(dict, dict);
    struct object *key = int_new(heap, (int64_t)self->length);
    if (!key) {
        return false;
    }
    if (self->room == 0 && !rebuild(heap, self)) {
        object_release(heap, key);
        return false;
    }
    self->entries[self->length] = (struct dict_entry){self->length, key, object_retain(value)};
    self->length++;
    self->room--;
    track_if_needed(heap, dict, value);
    return true;
}

void dict_set(struct heap *heap, struct object *dict, size_t key, struct object *value)
{
    track_if_needed(heap, dict, value);
    object_assign(heap, &AS(dict, dict)->entries[key].value, object_retain(value));
}

void dict_drop_last(struct heap *heap, struct object *dict)
{
    struct dict_object *self = AS(dict, dict);
    if (self->length == 0) {
        return;
    }
    struct dict_entry entry = self->entries[--self->length];
    /* A compact table does not use an entry twice. The older kind gives a key its old slot. */
    self->room += !is_compact(heap);
    object_release(heap, entry.key);
    object_release(heap, entry.value);
}

/* Nothing can reach a dict that is being cleared, so a table inside it needs no copy. */
void dict_clear(struct heap *heap, struct object *dict)
{
    struct dict_object *self = AS(dict, dict);
    struct dict_entry *entries = self->entries;
    size_t length = self->length;
    size_t slots = self->slots;
    make_empty(heap, self);
    for (size_t index = 0; index < length; index++) {
        object_release(heap, entries[index].key);
        object_release(heap, entries[index].value);
    }
    release_table(heap, entries, slots);
}
