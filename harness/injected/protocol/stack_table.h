/* What explain.so records by call stack. Each slot of the session has a table, in further shared
 * memory. It is written as blocks come and go, so it survives any death.
 *
 *   frame   a line of Python, a native function, or a note that stands where frames would
 *   node    one call stack: its parent's frames, and then one more. Node 0 has no frame
 *   window  the time that is counted: the whole process, or one test. A test's nodes descend from
 *           a node of its own */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define PEAK_IS_FINAL UINT32_MAX

enum {
    STACK_NODES = 1 << 18,
    STACK_FRAMES = UINT16_MAX,
    STACK_TEXT_BYTES = 1 << 22,
    STACK_LINE_FACTS = 1 << 13,
    DEEPEST_NODE = 320,
    STACK_TABLE_ALIGNMENT = 1 << 16, /* the largest page */

    /* Frames that stand for none. */
    NO_FRAME = 0,
    IMPORT_FRAME = 1,
    UNKNOWN_FRAME = UINT16_MAX,
};

enum frame_kind {
    LIBRARY_FRAME,
    USER_FRAME,
    IMPORTLIB_FRAME,
    NATIVE_FRAME, /* `file` is a library, and `line` the function's address in that file */
    NOTE_FRAME,   /* this and the next two have only a `function` */
    TEST_FRAME,
    TYPE_FRAME, /* of the blocks; always a last frame */
};

struct known_frame {
    uint32_t file; /* these two are places in `texts` */
    uint32_t function;
    int32_t line;
    uint8_t kind; /* enum frame_kind */
    bool ends_tasks;
};

/* Its figures are those of the blocks whose stack ends here. Bytes are as requested. */
struct stack_node {
    uint64_t serial : 63; /* 0: its place is free */
    uint64_t is_pinned : 1;
    uint32_t parent;
    uint32_t next; /* explain.so's own link */
    uint16_t frame;
    uint16_t lead;        /* the frame of the line that its blocks count for */
    uint32_t peak_number; /* see stack_node_peak */
    int64_t live_bytes;
    int64_t peak_bytes;

    /* Only in a run for the causes of a regression. */
    int64_t allocated_bytes;
    double allocations;
    double cyclic_objects;
    double variance; /* of `allocated_bytes`; 0 if every block was a sample */
};

enum line_fact_kind {
    FACT_HOLDER, /* `text` is the name of what holds the line's blocks, and `path` the way to it */
    FACT_CYCLE,  /* `text` has a line "type<TAB>reference" for each step of a cycle, on which lies
                  * an object of that `type` from the line */
};

struct line_fact {
    uint32_t window; /* its node */
    uint32_t kind;   /* enum line_fact_kind */
    uint16_t lead;
    uint16_t type;
    uint32_t text; /* these two are places in `texts` */
    uint32_t path;
};

#define STACK_TABLE_PART __attribute__((aligned(STACK_TABLE_ALIGNMENT)))

struct stack_table {
    uint32_t node_count; /* 0: the process recorded no stacks */
    uint32_t frame_count;
    uint32_t text_bytes;
    uint32_t fact_count;
    uint32_t peak_number;
    int64_t sample_bytes; /* the widest distance between samples so far; 0 if all blocks counted */
    bool was_full;        /* some stacks lost their outer frames */
    bool lacks_unwinder;

    STACK_TABLE_PART struct stack_node nodes[STACK_NODES];
    STACK_TABLE_PART struct known_frame frames[STACK_FRAMES];
    STACK_TABLE_PART struct line_fact facts[STACK_LINE_FACTS];
    STACK_TABLE_PART char texts[STACK_TEXT_BYTES];
};

/* A new peak only changes the table's number. A node that has not changed since then still holds
 * what it held at that peak. */
static inline int64_t stack_node_peak(const struct stack_table *table,
                                      const struct stack_node *node)
{
    bool is_recorded =
        node->peak_number == table->peak_number || node->peak_number == PEAK_IS_FINAL;
    return is_recorded ? node->peak_bytes : node->live_bytes;
}
