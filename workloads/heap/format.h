/* The heap recording, as docs/formats.md specifies it: a header, and blocks of records.
 *
 *   container   an object of a type that the collector can track
 *   step        a stretch of the program in which the number of containers moved by a few. It ends
 *               at a safe point, where a collection could run
 *   age         how many steps earlier something was born
 *   class       containers that share a free list; class 0 has none
 *   record      a kind, and whole numbers. A reader passes over kinds and numbers that it does not
 * know */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HEAP_MAGIC "\x89PYMEMH\n"
#define HEAP_MAX_NUMBER (INT64_C(1) << 50) /* and its negative */

enum {
    HEAP_VERSION = 1,
    HEAP_MAGIC_SIZE = 8,
    HEAP_HEADER_SIZE = 12,
    HEAP_MAX_DECODED = 64 * 1024, /* bytes of records in one block */
    HEAP_MAX_STORED = HEAP_MAX_DECODED + 1024,
    HEAP_MAX_NUMBERS = 320,
    HEAP_MAX_RECORD = 8 * (HEAP_MAX_NUMBERS + 2), /* bytes */
    HEAP_CLASSES = 32,
};

enum heap_kind {
    HEAP_START,
    HEAP_STEP,
    HEAP_GARBAGE,     /* it became unreachable in the step before this record */
    HEAP_COLLECT,     /* the program's gc.collect(); the number is the generation */
    HEAP_FREEZE,      /* the program's gc.freeze() */
    HEAP_IMPORTS_END, /* where `freeze=on` would freeze */
    HEAP_THRESHOLDS,  /* the program set these three */
    HEAP_ENABLED,     /* the program turned the collector on (1) or off (0) */
    HEAP_TIMING,      /* of a collection in the recorded run */
    HEAP_STATUS,      /* of the recorded run so far */
    HEAP_NAME,        /* of the program, a byte a number */
    HEAP_END,
};

enum heap_start {
    START_VERSION, /* 10000 * major + 100 * minor + micro */
    START_THRESHOLDS,
    START_COUNTS = START_THRESHOLDS + 3,
    START_SIZES = START_COUNTS + 3,
    START_COLLECTIONS = START_SIZES + 3,    /* before the recording began */
    START_FAULT_NS = START_COLLECTIONS + 3, /* to touch a new MiB and give it back */
    START_CAPACITIES,                       /* of each class's free list */
};

/* Then four numbers for each class that moved: the class, its net births, and the highest and the
 * lowest that they had been. Then two for each group of older containers that died: age, count. */
enum heap_step {
    STEP_BIRTHS,
    STEP_TRACKED,      /* those that outlive the step and that a collection would examine */
    STEP_TAIL,         /* net births since the safe point before the last */
    STEP_SMALL,        /* the change in bytes, were no garbage ever freed: in pymalloc's pools */
    STEP_LARGE,        /* and from malloc */
    STEP_SMALL_EXCESS, /* how much more there was at the most than at its end */
    STEP_LARGE_EXCESS,
    STEP_CLASS_COUNT,
    STEP_CLASSES,
};

/* Then two numbers for each class with a free list: the class, and how many of its containers. */
enum heap_garbage {
    GARBAGE_HOLDER_AGE, /* of the oldest garbage that reaches it */
    GARBAGE_AGE,        /* its own mean */
    GARBAGE_OBJECTS,
    GARBAGE_SMALL, /* bytes that are freed with it */
    GARBAGE_LARGE,
    GARBAGE_CLASSES,
};

enum heap_timing {
    TIMING_GENERATION,
    TIMING_SURVIVORS,
    TIMING_GARBAGE,
    TIMING_EXAMINE_NS,
    TIMING_FREE_NS,
    TIMING_NUMBERS,
};

enum heap_status {
    STATUS_MUTATOR_NS, /* without collections, and without the recorder's estimated cost */
    STATUS_PEAK_RSS,   /* without the recorder's memory */
    STATUS_PEAK_SMALL,
    STATUS_PEAK_LARGE,
    STATUS_PEAK_BYTES, /* of both together */
    STATUS_NUMBERS,
};

enum heap_end {
    END_CAUSE, /* enum heap_cause */
    END_EXIT_NS,
    END_OTHER_PROCESSES,
    END_NUMBERS,
};

enum heap_cause {
    CAUSE_FINISHED,
    CAUSE_KILLED, /* or replaced by exec */
    CAUSE_SUBINTERPRETER,
    CAUSE_HOOK_REMOVED,
    CAUSE_TOO_LARGE,
    CAUSE_PROGRAM_FAILED,
    CAUSE_CUT, /* in no file: it has no HEAP_END */
    CAUSE_COUNT,
};

/* The numbers past `count` read as 0. */
struct heap_record {
    int kind; /* enum heap_kind */
    size_t count;
    int64_t numbers[HEAP_MAX_NUMBERS];
};

/* Gives the size, which is at most HEAP_MAX_RECORD. */
size_t heap_record_encode(enum heap_kind kind, const int64_t *numbers, size_t count,
                          uint8_t *bytes);

/* Moves *cursor past the record. False if it is malformed. */
bool heap_record_decode(const uint8_t **cursor, const uint8_t *end, struct heap_record *record);
