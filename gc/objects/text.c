#include "gc/objects/text.h"

#include "gc/objects/hash.h"
#include "gc/objects/memory.h"

#include <string.h>

/* A string holds each character in as many bytes as its widest needs. */
struct shape {
    size_t length;
    uint8_t width;
    bool one_byte_each; /* the text is its own representation */
};

static uint32_t decode(const unsigned char **text)
{
    uint32_t lead = *(*text)++;
    if (lead < 0x80) {
        return lead;
    }
    int following = 1 + (lead >= 0xe0) + (lead >= 0xf0);
    uint32_t character = lead & (0x3fU >> following);
    while (following-- > 0) {
        character = character << 6 | (*(*text)++ & 0x3fU);
    }
    return character;
}

static struct shape shape_of(const struct heap *heap, const unsigned char *text, size_t size)
{
    unsigned char bits = 0;
    for (size_t index = 0; index < size; index++) {
        bits |= text[index];
    }
    if (bits < 0x80 || heap->model.sizes.unicode == 0) {
        return (struct shape){.length = size, .width = 1, .one_byte_each = true};
    }
    struct shape shape = {0};
    uint32_t character_bits = 0;
    for (const unsigned char *end = text + size; text < end; shape.length++) {
        character_bits |= decode(&text);
    }
    shape.width = character_bits > 0xffff ? 4 : character_bits > 0xff ? 2 : 1;
    return shape;
}

static size_t size_of_shape(const struct heap *heap, struct shape shape)
{
    size_t header = shape.one_byte_each ? heap->model.sizes.ascii : heap->model.sizes.unicode;
    return header + (shape.length + 1) * shape.width;
}

size_t string_size(const struct heap *heap, const struct object *string)
{
    struct shape shape = {string_length(string), string->variant, string->flags & FLAG_ASCII};
    /* An immortal character beyond ASCII is built into the interpreter with its UTF-8 form. */
    bool has_utf8 = !shape.one_byte_each && heap->model.rules.immortal_constants &&
                    shape.width == 1 && string == heap->characters[*AS(string, string)->data];
    return size_of_shape(heap, shape) + (has_utf8 ? sizeof "é" : 0);
}

uint32_t string_character(const struct object *string, size_t index)
{
    const void *data = AS(string, string)->data;
    switch (string->variant) {
    case 1:
        return ((const uint8_t *)data)[index];
    case 2:
        return ((const uint16_t *)data)[index];
    default:
        return ((const uint32_t *)data)[index];
    }
}

static void widen(void *data, struct shape shape, const unsigned char *text)
{
    for (size_t index = 0; index < shape.length; index++) {
        uint32_t character = decode(&text);
        if (shape.width == 1) {
            ((uint8_t *)data)[index] = (uint8_t)character;
        } else if (shape.width == 2) {
            ((uint16_t *)data)[index] = (uint16_t)character;
        } else {
            ((uint32_t *)data)[index] = character;
        }
    }
}

struct object *string_new(struct heap *heap, const char *text, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)text;
    struct shape shape = shape_of(heap, bytes, size);
    if (shape.length == 1 && shape.width == 1 && heap->config.character_cache) {
        heap->character_hits.hits++;
        return object_retain(heap->characters[shape.one_byte_each ? *bytes : decode(&bytes)]);
    }
    heap->character_hits.misses++;
    struct string_object *string = atom_allocate(heap, size_of_shape(heap, shape));
    if (!string) {
        return NULL;
    }
    object_begin(heap, string, OBJECT_STRING, shape.width);
    string->length = shape.length;
    string->hash = 0;
    if (shape.one_byte_each) {
        string->object.flags = FLAG_ASCII;
        memcpy(string->data, text, size);
    } else {
        widen(string->data, shape, bytes);
    }
    return &string->object;
}

bool strings_equal(const struct object *left, const struct object *right)
{
    size_t length = string_length(left);
    return length == string_length(right) && left->variant == right->variant &&
           memcmp(AS(string, left)->data, AS(string, right)->data, length * left->variant) == 0;
}

static struct object *character_init(const struct heap *heap, struct character_object *place,
                                     unsigned character, uint8_t flags)
{
    struct string_object *string = (struct string_object *)place;
    flags |= character < 0x80 || heap->model.sizes.unicode == 0 ? FLAG_ASCII : 0;
    string->object =
        (struct object){.refcount = 1, .kind = OBJECT_STRING, .flags = flags, .variant = 1};
    string->length = 1;
    string->data[0] = (unsigned char)character;
    return &string->object;
}

void characters_create(struct heap *heap, struct character_object *characters,
                       struct character_object *twins, uint8_t flags)
{
    for (unsigned code = 0; code < CHARACTER_COUNT; code++) {
        heap->characters[code] = character_init(heap, &characters[code], code, flags);
        heap->interned_characters[code] = heap->characters[code];
    }
    for (const char *twin = heap->model.rules.twin_characters; *twin; twin++) {
        unsigned code = (unsigned char)*twin;
        heap->interned_characters[code] = character_init(heap, &twins[code], code, flags);
    }
}

/* The table of interned strings probes linearly, and its references are not counted. */

static struct set_entry *find_interned(const struct intern_table *table,
                                       const struct object *string, uint64_t hash)
{
    for (size_t slot = hash;; slot++) {
        struct set_entry *entry = &table->entries[slot & (table->slots - 1)];
        if (!entry->key || entry->key == string ||
            (entry->hash == hash && strings_equal(entry->key, string))) {
            return entry;
        }
    }
}

static bool grow_interned(struct heap *heap)
{
    struct intern_table *table = &heap->interned;
    struct intern_table grown = *table;
    grown.slots = table->slots ? 2 * table->slots : SMALL_TABLE_SLOTS;
    grown.entries = heap_allocate(heap, grown.slots * sizeof *grown.entries);
    if (!grown.entries) {
        return false;
    }
    memset(grown.entries, 0, grown.slots * sizeof *grown.entries);
    for (size_t slot = 0; slot < table->slots; slot++) {
        struct set_entry entry = table->entries[slot];
        if (entry.key) {
            *find_interned(&grown, entry.key, entry.hash) = entry;
        }
    }
    if (table->entries) {
        heap_free(heap, table->entries);
    }
    *table = grown;
    return true;
}

/* Closes the gap, so that the table needs no marks for removed strings. */
static void forget_interned(struct intern_table *table, const struct object *string)
{
    size_t mask = table->slots - 1;
    size_t gap = (size_t)(find_interned(table, string, AS(string, string)->hash) - table->entries);
    for (size_t slot = (gap + 1) & mask; table->entries[slot].key; slot = (slot + 1) & mask) {
        size_t from_home = (slot - table->entries[slot].hash) & mask;
        if (from_home >= ((slot - gap) & mask)) {
            table->entries[gap] = table->entries[slot];
            gap = slot;
        }
    }
    table->entries[gap].key = NULL;
    table->length--;
}

/* The one string with this text, borrowed; NULL if the table could not grow. */
static struct object *intern(struct heap *heap, struct object *string)
{
    struct intern_table *table = &heap->interned;
    if (string_length(string) == 1 && string->variant == 1 && heap->config.character_cache) {
        table->count.hits++;
        return heap->interned_characters[string_character(string, 0)];
    }
    if (3 * table->length >= 2 * table->slots && !grow_interned(heap)) {
        return NULL;
    }
    uint64_t hash = string_hash(heap, string);
    struct set_entry *entry = find_interned(table, string, hash);
    if (entry->key) {
        table->count.hits++;
        return entry->key;
    }
    table->count.misses++;
    table->length++;
    *entry = (struct set_entry){string, hash};
    string->flags |= FLAG_INTERNED;
    if (heap->config.immortal_interned) {
        object_retain(string)->flags |= FLAG_IMMORTAL;
    }
    return string;
}

struct object *string_new_interned(struct heap *heap, const char *text, size_t size)
{
    struct object *string = string_new(heap, text, size);
    if (!string) {
        return NULL;
    }
    struct object *interned = intern(heap, string);
    if (interned) {
        object_retain(interned);
    }
    object_release(heap, string);
    return interned;
}

void string_deallocate(struct heap *heap, struct object *string)
{
    if (string->flags & FLAG_INTERNED) {
        forget_interned(&heap->interned, string);
    }
    object_end(heap, string);
    atom_free(heap, string);
}

void interned_release(struct heap *heap)
{
    struct intern_table *table = &heap->interned;
    for (size_t slot = 0; slot < table->slots; slot++) {
        struct object *string = table->entries[slot].key;
        if (string && (string->flags & FLAG_IMMORTAL)) {
            string->flags &= (uint8_t) ~(FLAG_INTERNED | FLAG_IMMORTAL);
            object_release(heap, string);
        }
    }
    if (table->entries) {
        heap_free(heap, table->entries);
    }
}
