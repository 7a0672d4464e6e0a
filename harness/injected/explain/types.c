#include "harness/injected/explain/types.h"

#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/common/type_layout.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

enum {
    MOST_TYPES = 1 << 14,
    SLOTS = 4 * MOST_TYPES,
    GC_HEADER_BYTES = 16,
};

static size_t header_words;
static struct python_object *type_names; /* type.__dict__ */
static const void *object_type;

static struct type_facts types[MOST_TYPES];
static size_t type_count = 1;
static uint16_t slots[SLOTS];
static uint64_t pass = 1;
static bool names_types = true;

static void *word_of(const void *type, size_t word)
{
    return ((void *const *)type)[header_words + word];
}

static const void *type_of(const struct python_object *object)
{
    return ((void *const *)object)[header_words - 1];
}

bool types_attach(void)
{
    header_words = python_is_free_threaded() ? 4 : 2;
    object_type = dlsym(RTLD_DEFAULT, "PyBaseObject_Type");
    struct python_object *type_type = dlsym(RTLD_DEFAULT, "PyType_Type");
    type_names = type_type ? python.get_attribute(type_type, "__dict__") : NULL;
    return type_names && type_of(python.list_type) == type_type &&
           word_of(python.list_type, TYPE_BASE) == object_type;
}

/* Passes over whatever a metaclass does to attributes. */
static void append_attribute(const void *type, const char *attribute, char *text, size_t size)
{
    struct python_object *descriptor = python.call_method(type_names, "get", "s", attribute);
    struct python_object *value =
        descriptor ? python.call_method(descriptor, "__get__", "(O)", type) : NULL;
    const char *own = value ? python.as_text(value) : NULL;
    if (own && strcmp(own, "builtins") != 0) {
        size_t length = strlen(text);
        snprintf(text + length, size - length, "%s%s", length ? "." : "", own);
    }
    python.clear_error();
    python.release(value);
    python.release(descriptor);
}

/* An extension's own may do anything, so only those that are known to be plain are called. */
static void find_measure(struct type_facts *facts)
{
    static const char *const known[] = {"numpy.ndarray", "array.array", "collections.deque",
                                        "collections.OrderedDict"};
    for (const void *base = facts->type; base && !facts->measure; base = word_of(base, TYPE_BASE)) {
        const char *name = word_of(base, TYPE_NAME);
        bool is_known =
            !strchr(name, '.') && !((unsigned long)word_of(base, TYPE_FLAGS) & IS_HEAP_TYPE);
        for (size_t index = 0; index < sizeof known / sizeof *known; index++) {
            is_known |= strcmp(name, known[index]) == 0;
        }
        is_known &= base != object_type || word_of(facts->type, TYPE_ITEM_SIZE);
        for (const struct python_method *method = word_of(base, TYPE_METHODS);
             is_known && method && method->name; method++) {
            if (strcmp(method->name, "__sizeof__") == 0) {
                facts->measure = method->flags & METHOD_NO_ARGUMENTS ? method->function : NULL;
                return;
            }
        }
    }
}

static uint32_t hash_of_name(const void *type)
{
    uint32_t hash = 0;
    for (const char *letter = word_of(type, TYPE_NAME); *letter; letter++) {
        hash = 31 * hash + (unsigned char)*letter;
    }
    return hash;
}

/* A class of Python has no dot in its name for C. */
static bool is_of_extension(const void *type)
{
    for (const void *base = type; base; base = word_of(base, TYPE_BASE)) {
        const char *name = word_of(base, TYPE_NAME);
        if (strchr(name, '.') || strcmp(name, "PyCapsule") == 0) {
            return true;
        }
    }
    return false;
}

static void learn(struct type_facts *facts, const void *type)
{
    unsigned long flags = (unsigned long)word_of(type, TYPE_FLAGS);
    facts->type = type;
    facts->pass = pass;
    facts->name_hash = hash_of_name(type);
    facts->traverse = flags & HAS_GC ? word_of(type, TYPE_TRAVERSE) : NULL;
    facts->is_container = word_of(type, TYPE_IS_CONTAINER);
    facts->basic_size = (size_t)word_of(type, TYPE_BASIC_SIZE);
    facts->may_own_blocks = !(flags & (IS_PLAIN_DATA | IS_TYPE));
    facts->has_values = flags & HAS_PREHEADER && python.version >= 311 && python.version <= 312;
    facts->is_of_extension = facts->may_own_blocks && is_of_extension(type);
    facts->measure = NULL;
    find_measure(facts);
    if (names_types && !facts->is_named && facts != types) {
        append_attribute(type, "__module__", facts->name, sizeof facts->name);
        append_attribute(type, "__qualname__", facts->name, sizeof facts->name);
        facts->is_named = true;
    }
}

static uint16_t *slot_of(const void *type)
{
    size_t slot = (uintptr_t)type * UINT64_C(0x9e3779b97f4a7c15) >> 48;
    while (slots[slot] && types[slots[slot]].type != type) {
        slot = (slot + 1) % SLOTS;
    }
    return &slots[slot];
}

struct type_facts *facts_of(struct python_object *object)
{
    const void *type = type_of(object);
    uint16_t *slot = slot_of(type);
    struct type_facts *known = *slot ? &types[*slot] : NULL;
    if (known && known->pass == pass) {
        return known;
    }
    if (known && known->name_hash == hash_of_name(type)) {
        learn(known, type);
        return known;
    }
    if (known) { /* its type has died, and this type has its address */
        known->type = NULL;
    }
    if (type_count == MOST_TYPES) { /* the first row then stands for all further types */
        learn(types, type);
        strcpy(types->name, "(other types)");
        return types;
    }
    struct type_facts *facts = &types[type_count];
    *slot = (uint16_t)type_count++;
    learn(facts, type);
    return facts;
}

void types_set_naming(bool is_wanted)
{
    names_types = is_wanted;
}

void types_begin_pass(void)
{
    pass++;
}

void object_clear(struct python_object *object)
{
    int (*clear)(struct python_object *) = word_of(type_of(object), TYPE_CLEAR);
    if (clear) {
        clear(object);
        python.clear_error();
    }
}

bool object_is_container(struct python_object *object, const struct type_facts *facts)
{
    return facts->traverse && (!facts->is_container || facts->is_container(object));
}

void types_count(struct python_object *object, struct type_facts *facts, enum count_kind kind)
{
    int64_t size = facts->measure ? py_take_integer(facts->measure(object, NULL)) : -1;
    facts->counts[kind].objects++;
    facts->counts[kind].bytes +=
        (size < 0 ? (int64_t)facts->basic_size : size) + (facts->traverse ? GC_HEADER_BYTES : 0);
}

void types_reset(enum count_kind kind)
{
    for (struct type_facts *facts = types; facts < types + type_count; facts++) {
        facts->counts[kind] = (struct type_count){0};
        facts->garbage_held_bytes = kind == COUNT_GARBAGE ? 0 : facts->garbage_held_bytes;
    }
}

void types_move_baseline(int sign)
{
    for (struct type_facts *facts = types; facts < types + type_count; facts++) {
        facts->counts[COUNT_BASELINE].objects += sign * facts->counts[COUNT_NOW].objects;
        facts->counts[COUNT_BASELINE].bytes += sign * facts->counts[COUNT_NOW].bytes;
    }
}

static struct found_type row_of(const struct type_facts *facts, enum count_kind kind)
{
    struct type_count count = facts->counts[kind];
    if (kind == COUNT_NOW) {
        count.objects -= facts->counts[COUNT_BASELINE].objects;
        count.bytes -= facts->counts[COUNT_BASELINE].bytes;
    }
    struct found_type row = {
        .count = count.objects, .bytes = count.bytes, .own_bytes = count.bytes};
    if (kind == COUNT_GARBAGE && facts->garbage_held_bytes > row.bytes) {
        row.bytes = facts->garbage_held_bytes;
    }
    memcpy(row.name, facts->name, sizeof facts->name);
    return row;
}

void types_list(enum count_kind kind, struct found_type *rows)
{
    memset(rows, 0, FOUND_ROWS * sizeof *rows);
    for (const struct type_facts *facts = types; facts < types + type_count; facts++) {
        struct found_type row = row_of(facts, kind);
        for (size_t place = 0; place < FOUND_ROWS && row.count > 0 && row.bytes > 0; place++) {
            if (row.bytes > rows[place].bytes) {
                struct found_type displaced = rows[place];
                rows[place] = row;
                row = displaced;
            }
        }
    }
}
