/* What objects hold. Each struct fits in the size that CPython asks for, which is the size that the
 * allocator is asked for here. A block is laid out as
 *
 *   [refchain link, if that setting is on] [collector's link, if a container] [object] [padding]
 *
 *   atom        an object that holds no references: an int, a float or a string
 *   container   any other object
 *   tracked     in one of the collector's lists
 */
#pragma once

#include "gc/ring.h"

#include <stddef.h>
#include <stdint.h>

enum object_kind {
    OBJECT_INT,
    OBJECT_BIG_INT, /* beyond 64 bits */
    OBJECT_FLOAT,
    OBJECT_STRING,
    OBJECT_TUPLE, /* the first container */
    OBJECT_LIST,
    OBJECT_DICT,
    OBJECT_SET,
    OBJECT_INSTANCE,
    OBJECT_WEAKREF,
    OBJECT_KIND_COUNT,
};

enum object_state {
    STATE_UNTRACKED, /* atoms too */
    STATE_TRACKED,
    STATE_CANDIDATE,   /* being collected, and not yet known to be reachable */
    STATE_UNREACHABLE, /* being collected, and unreachable as far as the scan has come */
    STATE_POLICY,      /* from here on: tracked, with a meaning that one collector gives it */
};

enum object_flag {
    FLAG_IMMORTAL = 1,  /* the heap holds a reference that it never drops */
    FLAG_INTERNED = 2,  /* a string */
    FLAG_ASCII = 4,     /* a string */
    FLAG_FINALIZED = 8, /* an instance */
};

struct object {
    uint32_t refcount;
    uint32_t outside_references; /* the collector's working count */
    uint8_t kind;
    uint8_t state;
    uint8_t flags;
    uint8_t variant; /* see each struct */
    uint32_t serial; /* an instance's hash: unlike its address, the same under every allocator */
};

/* variant: its size in bytes. */
struct int_object {
    struct object object;
    int64_t value;
};

enum {
    DIGIT_BITS = 30
};

/* variant: 1 if negative. */
struct big_int_object {
    struct object object;
    size_t length;
    uint32_t digits[]; /* least significant first */
};

struct float_object {
    struct object object;
    double value;
};

/* variant: bytes a character. */
struct string_object {
    struct object object;
    size_t length; /* characters */
    uint64_t hash; /* 0 until it is needed */
    unsigned char data[];
};

struct tuple_object {
    struct object object;
    size_t length;
    struct object *items[];
};

struct list_object {
    struct object object;
    size_t length;
    struct object **items;
    size_t capacity;
};

struct dict_entry {
    uint64_t hash;
    struct object *key;
    struct object *value;
};

/* Its keys are the ints from 0 to length - 1, so it needs no index. */
struct dict_object {
    struct object object;
    size_t length;
    struct dict_entry *entries;
    size_t slots; /* of the hash table that CPython would have; 0: none yet */
    size_t room;  /* insertions before that table is rebuilt */
    struct dict_entry inside[];
};

/* Unused if the key is NULL; then a hash other than 0 says that a member was removed here. */
struct set_entry {
    struct object *key;
    uint64_t hash;
};

enum {
    SMALL_TABLE_SLOTS = 8
};

/* variant: 1 if it is a weak set. */
struct set_object {
    struct object object;
    size_t length;
    struct weakref_object *weakrefs;
    size_t filled; /* members, and slots from which one was removed */
    size_t mask;
    struct set_entry *table;
    struct set_entry inside[SMALL_TABLE_SLOTS];
};

enum instance_class {
    CLASS_PLAIN,
    CLASS_FINALIZER,   /* has __del__ */
    CLASS_RESURRECTOR, /* has a __del__ that appends the object to heap->resurrected */
};

/* variant: its class. */
struct instance_object {
    struct object object;
    struct object *slot; /* may be NULL */
    struct weakref_object *weakrefs;
};

/* An object has at most one of each of the first two, and they lead its list in this order. */
enum weakref_role {
    WEAKREF_PLAIN,
    WEAKREF_PROXY,
    WEAKREF_CALLBACK, /* its callback counts itself in heap->callbacks */
    WEAKREF_MEMBER,   /* its callback removes it from a weak set */
};

/* variant: its role. */
struct weakref_object {
    struct object object;
    struct object *referent; /* NULL once cleared */
    struct weakref_object *next;
    struct weakref_object **back; /* what points to this one in its referent's list */
    struct object *weak_set;      /* the owner of a member; not a counted reference */
    uint64_t hash;                /* 0 until it is needed */
};

#define AS(type, pointer) ((struct type##_object *)(pointer))

static inline bool object_is_container(const struct object *object)
{
    return object->kind >= OBJECT_TUPLE;
}

static inline struct ring *link_of(const struct object *container)
{
    return (struct ring *)container - 1;
}

static inline struct object *object_at(const struct ring *link)
{
    return (struct object *)(link + 1);
}

/* Whether holding it can make a container part of a cycle. */
static inline bool object_may_be_tracked(const struct object *object)
{
    return object->kind > OBJECT_TUPLE || object->state != STATE_UNTRACKED;
}
