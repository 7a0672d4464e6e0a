#include "harness/injected/explain/block_types.h"

#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/type_layout.h"
#include "harness/injected/explain/known_frames.h"
#include "harness/injected/explain/stacks.h"

#include <string.h>

#define IS_READY (1UL << 12)

enum {
    CACHE_SLOTS = 1 << 12,
    PREFIX_STEP = 16, /* the collector's header and the preheader each have this size */
    LONGEST_PREFIX = 2 * PREFIX_STEP,
    TYPE_WORDS = 4 + TYPE_FLAGS + 1,
    LONGEST_NAME = 80,
    LOWEST_ADDRESS = 1 << 16,
    /* A new object's reference count is below the first, or above the second if it is immortal. */
    FEW_REFERENCES = 1 << 24,
    IMMORTAL_REFERENCES = 1 << 30,
};

static size_t header_words;

static struct cached_type {
    const void *type;
    uint32_t generation;
    uint16_t frame;
    uint16_t prefix; /* bytes of a block that come before its object */
} cache[CACHE_SLOTS];
static uint32_t generation = 1;

void block_types_attach(void)
{
    header_words = python_is_free_threaded() ? 4 : 2;
}

static unsigned long flags_of(void *const *type)
{
    return (unsigned long)type[header_words + TYPE_FLAGS];
}

static size_t prefix_of(unsigned long flags)
{
    bool has_collector_header = flags & HAS_GC && header_words == 2;
    return (has_collector_header ? PREFIX_STEP : 0) + (flags & HAS_PREHEADER ? PREFIX_STEP : 0);
}

static void *const *type_of(const void *object)
{
    return ((void *const *const *)object)[header_words - 1];
}

static struct cached_type *slot_of(const void *type)
{
    return &cache[hash_mix((uintptr_t)type) % CACHE_SLOTS];
}

static bool learn(const void *candidate)
{
    void *type[TYPE_WORDS];
    void *metatype[TYPE_WORDS];
    if ((uintptr_t)candidate < LOWEST_ADDRESS || (intptr_t)candidate < 0 ||
        (uintptr_t)candidate % sizeof(void *) != 0 || !copy_safely(type, candidate, sizeof type) ||
        !(flags_of(type) & IS_READY) || !copy_safely(metatype, type_of(type), sizeof metatype) ||
        (flags_of(metatype) & (IS_TYPE | IS_READY)) != (IS_TYPE | IS_READY)) {
        return false;
    }
    char name[LONGEST_NAME + 1] = "";
    size_t size = LONGEST_NAME;
    while (size > 0 && !copy_safely(name, type[header_words + TYPE_NAME], size)) {
        size--; /* the name may end near the end of a mapping */
    }
    if (size > 0) {
        *slot_of(candidate) =
            (struct cached_type){candidate, generation, intern_name(TYPE_FRAME, name),
                                 (uint16_t)prefix_of(flags_of(type))};
    }
    return size > 0;
}

static bool has_likely_count(const void *object, bool is_being_freed)
{
    uint32_t count = *(const uint32_t *)object;
    return header_words == 4 ||
           (count == 0 ? is_being_freed : count < FEW_REFERENCES || count >= IMMORTAL_REFERENCES);
}

static uint16_t find_type(const char *block, size_t size, bool is_being_freed, bool may_learn)
{
    for (size_t prefix = 0;
         prefix <= LONGEST_PREFIX && prefix + header_words * sizeof(void *) <= size;
         prefix += PREFIX_STEP) {
        const void *type = type_of(block + prefix);
        const struct cached_type *cached = slot_of(type);
        bool is_cached = cached->type == type && cached->generation == generation;
        if (has_likely_count(block + prefix, is_being_freed) &&
            (is_cached || (may_learn && learn(type))) && cached->prefix == prefix) {
            return cached->frame;
        }
    }
    return NO_FRAME;
}

/* To learn takes system calls, so each place is first tried without. */
uint16_t type_in_block(const void *block, size_t size, bool is_being_freed)
{
    uint16_t frame = find_type(block, size, is_being_freed, false);
    return frame ? frame : find_type(block, size, is_being_freed, true);
}

const void *block_of_object(const struct python_object *object)
{
    return (const char *)object - prefix_of(flags_of(type_of(object)));
}

void block_types_note_garbage(const struct python_object *object)
{
    generation += (flags_of(type_of(object)) & IS_TYPE) != 0;
}
