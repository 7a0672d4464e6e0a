/* The long-lived heap of an application: a list of groups, each a list of records. A record is an
 * instance that holds a list of an int and the record's group, as a tree's node knows its parent.
 */
#pragma once

#include "gc/objects.h"
#include "workloads/workload.h"

struct warm_heap {
    struct object *groups;
    int64_t records;
};

/* Builds about so many containers, with the collector running as it would. */
bool warm_heap_build(struct run *run, struct warm_heap *warm, int64_t containers);

/* What a server does once it has started: a full collection, and gc.freeze if that is wanted. */
void warm_heap_settle(struct run *run, bool freeze);

/* Checks that every record is still there, and drops the heap. */
bool warm_heap_release(struct run *run, struct warm_heap *warm);

/* A list of `children` lists that each refer back to it. NULL if there is no memory. */
struct object *cyclic_tree_new(struct heap *heap, int64_t children);

#define LIVE_OBJECTS_SETTING(config, default_text, help_text)                                      \
    {                                                                                              \
        .name = "live-objects", .kind = SETTING_INTEGER, .offset = offsetof(config, live_objects), \
        .unit = "objects", .initial = (default_text), .minimum = 1, .maximum = 1e9,                \
        .help = (help_text)                                                                        \
    }

#define FREEZE_SETTING(config)                                                                     \
    {                                                                                              \
        .name = "freeze", .kind = SETTING_SWITCH, .offset = offsetof(config, freeze),              \
        .initial = "off", .help = "call gc.freeze() once the warm heap is built"                   \
    }
