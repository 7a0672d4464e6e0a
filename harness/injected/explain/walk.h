/* A census's walk over objects, and the sampled blocks that they turn out to own. It runs no Python
 * code and changes no reference count.
 *
 *   block   a sample of one of the snapshot's lines, or a mapping that a library made
 *   node    an object that may lead to more
 *   row     what is known of one line's blocks */
#pragma once

#include "harness/injected/explain/bitmap.h"
#include "harness/injected/explain/types.h"

enum {
    EXAMPLES = 10,
    MAPPINGS_ROW = FOUND_ROWS, /* no mapping belongs to one line, so they all share this row */
    WORD_SHIFT = 3,
};

#define HELD_BY_C INT64_MIN /* as a parent: the root has no name */

/* A half of the time over which a line's blocks were born. */
enum half {
    EARLY,
    LATE,
    HALVES,
};

struct node {
    struct python_object *object;
    int64_t
        parent; /* the node through which it was first reached; for a root, -1 less its number */
};

struct block {
    uintptr_t start;
    uintptr_t end;
    int64_t bytes;
    int64_t born_ns;
    int row;
    enum block_origin origin;
    bool is_claimed; /* by an object, */
    int64_t parent;  /* which was reached through this node */
};

struct row {
    bool is_of_python; /* a line of it, and not the imports or the code outside */
    int64_t bytes;
    int64_t native_bytes;
    int64_t owned_bytes;
    int64_t owned_blocks;
    /* Of `owned_bytes`: under roots that have no name, and under the largest such root. */
    int64_t unnamed_bytes;
    int64_t largest_root_bytes;
    int64_t first_ns; /* the births of the blocks that may be examples lie between these */
    int64_t last_ns;
    struct examples {
        size_t offered;
        int thinnings; /* each has halved the share of the offered blocks that is taken */
        size_t count;
        struct node nodes[EXAMPLES];
    } halves[HALVES];
};

struct walk {
    bool counts_types;
    bool has_failed; /* for lack of memory */
    struct bitmap seen;
    struct bitmap sampled;
    struct bitmap near_malloc; /* the surroundings of all samples that came from malloc */
    struct node *nodes;
    size_t count;
    size_t capacity;
    size_t walked;
    int64_t parent;       /* of what is visited next */
    struct block *blocks; /* by address */
    size_t block_count;
    size_t block_capacity;
    struct row rows[FOUND_ROWS + 1];
};

/* With a snapshot, of which only the lines' indices are read, it lists their blocks. */
void walk_open(struct walk *walk, bool counts_types, const struct snapshot *snapshot);
void walk_close(struct walk *walk);

/* Takes in an object, unless it has been seen. */
void walk_visit(struct walk *walk, struct python_object *object, int64_t parent);

/* Takes in an object that was only marked as seen, to keep the walk from passing through it. */
void walk_admit(struct walk *walk, struct python_object *object, int64_t parent);

/* Visits all that the objects so far lead to, nearest first. */
void walk_on(struct walk *walk);

/* Visits what is left of a list of containers, from those that no other of them holds. What that
 * does not reach lies on cycles, and may be garbage. */
void walk_unnamed(struct walk *walk, struct python_object *containers, bool includes_cycles);

/* NULL if the address lies in no block. */
struct block *walk_find_block(const struct walk *walk, uintptr_t address);

void walk_claim(struct walk *walk, struct block *block, struct node owner);

enum half walk_half_of(const struct walk *walk, const struct block *block);

/* How many words of the object may point to blocks of its own. */
size_t words_in_body(const struct type_facts *facts);
