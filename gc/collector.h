/* A cycle collector: a policy that decides when to collect, and which objects. The work itself is
 * in gc/collectors/phases.h, which all collectors share. */
#pragma once

#include "allocators/setting.h"

struct heap;

struct collector {
    const char *name;
    const char *help;
    const struct setting *settings; /* may be NULL */

    /* Sets heap->thresholds, which start at zero (never collect), and its own state in
     * heap->policy. `config` is as `settings` describes it. May be NULL. */
    void (*start)(struct heap *heap, const void *config);

    /* The count of new containers has passed thresholds[0]. By a safe point it may have fallen
     * again. NULL if the collector never runs by itself. */
    void (*collect_due)(struct heap *heap);

    /* Drops any work in progress and puts every tracked object back in heap->generations, before
     * a requested collection, a freeze or an inspection. May be NULL. */
    void (*settle)(struct heap *heap);

    /* In the quarter rule, a large container counts as the objects that take as long to examine.
     * CPython counts it as one. */
    bool weighs_large_containers;
};
