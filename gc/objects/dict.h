/* Dicts whose keys are the ints 0, 1, 2 and so on. The table has CPython's size, and is rebuilt
 * when CPython's would be, but nothing is looked up by hash. */
#pragma once

#include "gc/objects/object.h"

struct object *dict_new(struct heap *heap);

/* dict[len(dict)] = value */
bool dict_append(struct heap *heap, struct object *dict, struct object *value);

/* dict[key] = value, for a key that it has. */
void dict_set(struct heap *heap, struct object *dict, size_t key, struct object *value);

/* del dict[len(dict) - 1]; does nothing to an empty dict. */
void dict_drop_last(struct heap *heap, struct object *dict);

void dict_clear(struct heap *heap, struct object *dict);

static inline size_t dict_length(const struct object *dict)
{
    return AS(dict, dict)->length;
}

static inline struct object *dict_get(const struct object *dict, size_t key)
{
    return AS(dict, dict)->entries[key].value;
}

/* The bytes of the separate block for so many slots; 0 if there is none. */
size_t dict_table_size(const struct heap *heap, size_t slots);
