/* The live samples, and what each line holds. Call all but the first two under the state's lock. */
#pragma once

#include "harness/injected/explain/stacks.h"

#include <stddef.h>

enum {
    SAMPLE_BUCKETS = 1 << 18,
    MOST_LINES = 8192,
    LINE_OF_NOTHING = 0, /* of samples from before the start, and beyond MOST_LINES */
};

struct sample {
    uintptr_t address; /* 0: its place is free */
    size_t size;
    int64_t bytes; /* that it stands for */
    int64_t resident;
    int64_t born_ns;
    int64_t reached_ns; /* when a census last reached it from a variable; 0 if none has */
    uint32_t next;
    uint32_t collections; /* before its birth */
    uint8_t origin;       /* enum block_origin */
    uint8_t measurements;
    bool may_hide_type; /* see causes.c */
    struct stack stack;
};

struct line {
    uint16_t frame;
    int64_t bytes;
    int64_t mapped;              /* part of `bytes` */
    int64_t highest;             /* at any reading */
    int64_t near_highest_ns;     /* when a reading last found it within 10% of `highest` */
    int64_t most_bytes;          /* at any moment */
    int64_t early_garbage_bytes; /* found before our last collection */
    int64_t bytes_when_named;    /* at the census that named its holder */
    /* See struct found_line for these. */
    int64_t rises;
    int64_t returned;
    int64_t returned_at_ns;
    double owned_share;
    double unreached_share;
    int64_t settled_bytes;
    struct swings {
        int count; /* of falls */
        bool is_falling;
        int64_t turn;         /* the fewest bytes in this fall, or the most in this rise */
        int64_t first_bottom; /* the bytes after the first fall, */
        int64_t bottom;       /* and after the latest fall */
        int64_t bottom_ns;
    } swings;
    bool was_held_by_function;
    struct found_holding holding;
    struct stack mapping_stack;
    uint32_t history_kib[HISTORY_POINTS];
    char holder[FOUND_TEXT];
    char path[FOUND_TEXT];
};

extern uint32_t sample_buckets[SAMPLE_BUCKETS];

/* Neighbouring blocks get neighbouring buckets, which spares each free a cache miss. */
static inline uint32_t *sample_bucket(const void *block)
{
    uintptr_t address = (uintptr_t)block;
    return &sample_buckets[((address >> 6) + (address >> 24)) % SAMPLE_BUCKETS];
}

static inline bool may_be_sample(const void *block)
{
    return __atomic_load_n(sample_bucket(block), __ATOMIC_RELAXED) != 0;
}

/* Fills in the sample's stack and birth. `earlier` is NULL unless the block has just been removed
 * in order to be resized: it then keeps that stack, and leaves no gap in its line's history. */
void samples_add(const void *block, struct sample sample, const struct stack *earlier,
                 const struct native_frames *native);

/* NULL if the block is no sample. Valid until the next sample is added. */
struct sample *samples_find(const void *block);

/* False if the block is no sample. */
bool samples_remove(const void *block, struct sample *removed);

/* Undoes samples_remove. */
void samples_restore(const struct sample *removed);

/* Takes a sample that was freed as garbage out of its line's history, from that progress on. */
void line_forget_sample(const struct sample *removed, int64_t since_ns);

/* The array has free places too. It is valid until the next sample is added. */
struct sample *samples_all(size_t *count);

/* From now on only new samples count for a line, and the histories start afresh. */
void samples_restart(void);

size_t line_of(const struct sample *sample);
struct line *line_at(size_t index);
size_t lines_in_use(void);

/* When the line last lost a good part of its bytes, as a buffer does; 0 unless such losses have
 * left more and more behind. */
int64_t line_emptied_ns(const struct line *line);

/* Other mappings have grown or shrunk to this. What they gained counts for the stack's line. */
void lines_follow_mappings(int64_t resident, const struct stack *stack);

/* Adds the samples to the snapshot's reading, and sets its lines to those that hold the most. */
void samples_summarize(struct snapshot *snapshot);

/* Brings up to date what its lines say beside their sizes and stacks. */
void lines_update(struct snapshot *snapshot);

/* Takes in those lines of the latest snapshot that hold more than ever. */
void lines_keep_highest(struct snapshot *highest, const struct snapshot *latest);
