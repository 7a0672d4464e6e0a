/* What it takes to create a heap and to watch it, with no knowledge of its objects. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/live_bytes.h"
#include "allocators/setting.h"

enum {
    GENERATION_COUNT = 3
};

struct heap;
struct model;     /* gc/model.h: has `name`, `help` and `defaults` (a list of assignments) */
struct collector; /* gc/collector.h: has `name`, `help` and `settings` */

/* Both end with NULL. */
extern const struct model *const models[];
extern const struct collector *const collectors[];
#define DEFAULT_MODEL "3.13"
#define DEFAULT_COLLECTOR "generational"

/* NULL if there is none of that name. */
const struct model *model_find(const char *name);
const struct collector *collector_find(const char *name);

/* Caches, free lists and the like: the settings that are no one collector's. */
extern const struct setting heap_settings[];

/* Told of every collection, so that collectors know nothing of meters. Members may be NULL. */
struct heap_listener {
    void *context;
    void (*collection_started)(void *context);
    void (*collection_finished)(void *context, int generation, uint64_t collected);
};

struct heap_options {
    const struct model *model;
    const struct collector *collector;
    const struct assignment *settings; /* the user's, over the model's defaults; may be NULL */
    struct allocator allocator;
    struct live_bytes *live; /* counts every request, which takes time; may be NULL */
    struct heap_listener listener;
};

/* The heap's own bookkeeping does not come from the allocator. NULL, with a fault, on failure. */
struct heap *heap_create(const struct heap_options *options, struct fault *fault);

/* Collects what is left and empties the caches: after a correct workload, live bytes are zero. */
void heap_destroy(struct heap *heap);

/* The containers that a real interpreter has before a program starts: 3,500 to 5,400, by version.
 */
#define USUAL_STARTUP_OBJECTS 5000
#define STARTUP_NOTE                                                                               \
    "Some full collections ran only because the model's heap starts empty. A real interpreter's "  \
    "does not, so its quarter rule would put them off: try --set startup-objects=5000."

/* How many automatic full collections those objects would have put off. */
uint64_t heap_startup_dependent_collections(const struct heap *heap);

/* One cache or free list. */
struct cache_statistics {
    char name[24]; /* "small_int", "float", "tuple", ... */
    uint64_t hits;
    uint64_t misses;
};

enum {
    HEAP_MAX_CACHES = 12
};

/* Fills in the counts since the heap was created, and returns how many caches there are. */
size_t heap_cache_statistics(const struct heap *heap,
                             struct cache_statistics caches[HEAP_MAX_CACHES]);
