/* The phases of a collection, for any set of tracked objects: the candidates.
 *
 * A reference from outside the set counts as a root. So whatever the set, nothing that is alive is
 * freed, and a garbage cycle is freed if the set holds it and all garbage that refers to it.
 *
 * Between collections no object is in STATE_CANDIDATE or STATE_UNREACHABLE. */
#pragma once

#include "gc/heap.h"

enum {
    LARGE_CONTAINER = 1000, /* references */
};

struct outcome {
    uint64_t examined;
    uint64_t survivors;            /* reachable, and still tracked */
    uint64_t collected;            /* unreachable, and not resurrected */
    uint64_t uncollectable;        /* unreachable, but held by a finalizer that may not run */
    uint64_t untracked_references; /* of the large containers that it stopped tracking */
};

/* Runs every phase. What is not freed ends up in `older`, which may be `candidates` itself. Dicts
 * are untracked only if `full`. */
struct outcome collect_candidates(struct heap *heap, struct ring *candidates, struct ring *older,
                                  bool full);

/* For garbage.c: leaves the reachable in `candidates`, and moves the rest to `unreachable`, in
 * STATE_UNREACHABLE. Returns how many it moved. */
uint64_t find_unreachable(struct ring *candidates, struct ring *unreachable);

/* Clears weak references, runs finalizers and breaks the cycles of `count` unreachable objects. */
void dispose_of_garbage(struct heap *heap, struct ring *unreachable, uint64_t count,
                        struct ring *older, struct outcome *outcome);

/* Stops tracking a tuple or a dict that can hold no cycle. True if it did. */
bool untrack_if_acyclic(struct object *container);

/* Around each time that a collector holds the program up: they keep the statistics and tell the
 * listener. */
void pause_begin(struct heap *heap);
void pause_end(struct heap *heap, int generation, uint64_t collected);
