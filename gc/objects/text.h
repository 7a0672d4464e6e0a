/* Strings, the single-character cache, and interning. */
#pragma once

#include "gc/objects/object.h"

/* From valid UTF-8. */
struct object *string_new(struct heap *heap, const char *text, size_t size);

/* sys.intern of a new string. */
struct object *string_new_interned(struct heap *heap, const char *text, size_t size);

static inline size_t string_length(const struct object *string)
{
    return AS(string, string)->length;
}

uint32_t string_character(const struct object *string, size_t index);
size_t string_size(const struct heap *heap, const struct object *string);
bool strings_equal(const struct object *left, const struct object *right);

/* For gc/ itself. */

/* Room for a string of one character. */
struct character_object {
    int64_t words[sizeof(struct string_object) / sizeof(int64_t) + 1];
};

/* Fills the cache. Each array has CHARACTER_COUNT elements. */
void characters_create(struct heap *heap, struct character_object *characters,
                       struct character_object *twins, uint8_t flags);

void string_deallocate(struct heap *heap, struct object *string);

/* Frees the immortal strings and the table. */
void interned_release(struct heap *heap);
