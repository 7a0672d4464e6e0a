/* Figures by call stack, as the results file holds them (docs/formats.md, "Call stacks").
 *
 *   frame   a line of Python, a native function, or a note that stands where frames would
 *   node    one call stack: its parent's frames, and then one more. Node 0 is the root, which has
 *           no frame. A parent comes before its children
 *   column  one of a node's two figures
 *
 * A zeroed tree is empty. Its texts are the user's, and may hold any character. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum call_frame_kind {
    CALL_PYTHON,
    CALL_NATIVE, /* `file` is the library, and there is no line */
    CALL_NOTE,   /* only `function` is set: "<smaller stacks>", a test, or a type */
};

enum call_column {
    CALL_PEAK = 0, /* the columns of --explain */
    CALL_GROWTH = 1,
    CALL_BASE = 0, /* the columns of a failed `regress` */
    CALL_NEW = 1,
    CALL_COLUMNS = 2,
};

struct call_frame {
    enum call_frame_kind kind;
    const char *function; /* these two are never NULL */
    const char *file;
    int line; /* 0 if there is none */
};

struct call_node {
    size_t parent;
    size_t frame;
    double own[CALL_COLUMNS];   /* of the stack that ends here */
    double total[CALL_COLUMNS]; /* with all its descendants; set by call_tree_sum */
};

struct call_tree {
    bool has_sides; /* its columns are CALL_BASE and CALL_NEW */
    struct call_frame *frames;
    size_t frame_count;
    struct call_node *nodes;
    size_t count;
    /* What call_tree_fold has moved into the notes "<smaller stacks>". No figure is lost. */
    size_t folded_stacks;
    double folded[CALL_COLUMNS];

    json_t *frame_places; /* the tree's own indexes */
    size_t *node_slots;
    size_t slot_count;
};

/* Adds a `stacks` object of the results file to the tree, and sums it. Call it for several to merge
 * them. False, with the tree unchanged, if the object is NULL, as in an old file, or malformed. */
bool call_tree_read(struct call_tree *tree, const json_t *stacks);

/* The same for every element of `leaks`. False if none has stacks. */
bool call_tree_read_processes(struct call_tree *tree, const json_t *leaks);

json_t *call_tree_json(const struct call_tree *tree);
void call_tree_free(struct call_tree *tree);

/* Each finds the frame or the node, or adds it, and gives its place. Texts are copied. */
size_t call_tree_frame(struct call_tree *tree, struct call_frame frame);
size_t call_tree_child(struct call_tree *tree, size_t parent, size_t frame);

/* Adds the other tree's stacks, without their figures. `frames` is NULL, or has the tree's frame
 * for each of the other's. Gives the new place of each of its nodes, for the caller to free. */
size_t *call_tree_add_stacks(struct call_tree *tree, const struct call_tree *other,
                             const size_t *frames);

void call_tree_sum(struct call_tree *tree);

/* Keeps the largest nodes, about `most` of them, and drops those whose totals are 0. It sums. */
void call_tree_fold(struct call_tree *tree, size_t most);

/* "main (app.py:12)", "deflateInit2_ (libz.so.1)" or "<smaller stacks>", for the caller to free. */
char *call_frame_label(const struct call_frame *frame);
