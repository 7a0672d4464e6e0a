/* A copy of a heap's graph that no collector touches. Reachability is found in it by brute force,
 * from the roots, and the real objects are held against it. */
#pragma once

#include "gc/objects.h"

enum {
    SHADOW_ROOTS = 24,
    SHADOW_EDGES = 14, /* enough for lists, dicts and sets to outgrow their first tables */
    SHADOW_NODES = 8192,
};

struct shadow_node {
    struct object *object; /* may have been freed, unless the node is reachable */
    enum object_kind kind;
    uint8_t variant;
    uint64_t contents; /* of an atom */
    /* Weak for a weak reference and a weak set. */
    struct shadow_node *edges[SHADOW_EDGES];
    size_t edge_count;
    uint64_t reached_in; /* the last search that found it */
    bool was_garbage;    /* at some time, if it is reachable now */
};

struct shadow_heap {
    struct heap *heap;
    struct shadow_node *roots[SHADOW_ROOTS]; /* each owns a reference; may be NULL */
    struct shadow_node nodes[SHADOW_NODES];
    size_t node_count;
    struct shadow_node *reachable[SHADOW_NODES]; /* as of the last shadow_check */
    size_t reachable_count;
    uint64_t searches;
    size_t known_resurrected; /* items of heap->resurrected that the last search started from */
    size_t known_garbage;     /* and of heap->garbage */
};

/* The node for an object that has just been made. */
struct shadow_node *shadow_add(struct shadow_heap *shadow, struct object *object);

/* Takes over a reference to the node's object. The node may be NULL. */
void shadow_set_root(struct shadow_heap *shadow, size_t root, struct shadow_node *node);

/* Finds what is reachable, and asserts that all of it is intact: not freed, cleared or finalized,
 * nor parted from its weak references. To be called after each change. */
void shadow_check(struct shadow_heap *shadow);

/* Asserts that heap_validate finds nothing wrong. */
void shadow_validate(struct shadow_heap *shadow);

/* Counts the tracked objects that the last shadow_check did not reach, leaving out instances from
 * `first_serial` on. */
size_t shadow_count_garbage(struct shadow_heap *shadow, uint32_t first_serial);
