/* What a workload is, and what it gets from whoever runs it.
 *
 * A pass is one fixed amount of work, the same under every allocator and collector:
 *
 *   prepare   untimed, before the baseline RSS: tables and schedules, from run_scratch
 *   warm_up   untimed, inside the RSS figures: the live heap that the work starts from
 *   work      timed; it leaves its survivors held, for the final RSS
 *   finish    untimed: checks the result, and releases every block and object
 *
 * Any stage but `work` may be NULL. One that fails sets run->fault and returns false, and no later
 * stage runs. Every block that a workload gets, it writes to.
 *
 * A steady pass calls `work` many times, each for one slice. The first slices age the heap and are
 * not timed. Only a workload that sets `steady_scale` gets a steady pass. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/live_bytes.h"
#include "allocators/setting.h"
#include "workloads/random.h"

struct heap;
struct run;

/* Each level includes the ones before it. A cell is not repeated for a choice beyond its level. */
enum workload_reach {
    REACHES_ALLOCATOR,
    REACHES_OBJECTS, /* makes no containers in numbers, so no collection falls due */
    REACHES_COLLECTOR,
};

struct workload {
    const char *name;
    const char *help; /* what it does, and what it shows */
    const char *item; /* what throughput counts, in the singular: "int" */
    enum workload_reach reach;
    const struct setting *settings;
    size_t state_size; /* of run->state */

    bool (*prepare)(struct run *run);
    bool (*warm_up)(struct run *run);
    bool (*work)(struct run *run);
    bool (*finish)(struct run *run);

    /* For a workload read from a file. */
    const char *extension; /* ".scn" */
    bool reads_text;       /* it wants run->text, not just run->path */
    /* Refuses bad input before anything is measured; `text` is NULL unless reads_text. A warning
     * is a message left in the fault with a true result. */
    bool (*check_file)(const char *path, const char *text, struct fault *fault);

    /* For a workload that can run for ever: the --scale after which its heap has aged, under that
     * config. Each call of its `work` must go on where the last one ended, and add to run->items.
     * NULL if the work has an end by nature. */
    double (*steady_scale)(const void *config);
    /* The Python program in workloads/twins/ that does the same work, without ".py"; may be NULL.
     */
    const char *twin;
};

/* Stops and restarts the timing inside `work`. A pair costs microseconds. */
struct run_clock {
    void *context;
    void (*pause)(void *context);
    void (*resume)(void *context);
};

enum {
    RUN_MAX_FIGURES = 24,
    RUN_MAX_SCRATCH = 32,
};

/* A number for the results file, beside those of the harness's own meters. */
struct run_figure {
    char name[48];
    double value;
};

struct run {
    const void *config; /* as the workload's settings describe it */
    void *state;        /* zeroed before `prepare` */
    const char *path;
    const char *text; /* the file, in UTF-8 with LF line ends */
    double scale;     /* of one call of `work` */
    struct random random;

    struct allocator allocator;
    struct live_bytes *live; /* kept by a workload that has no heap, outside its timed loop */
    struct heap *heap;       /* NULL for REACHES_ALLOCATOR */
    struct run_clock clock;
    int64_t (*private_dirty_bytes)(int pid); /* of a forked process; negative if unreadable */

    uint64_t items; /* done so far; `work` counts them */
    struct run_figure figures[RUN_MAX_FIGURES];
    size_t figure_count;
    struct fault fault;

    struct {
        void *pages;
        size_t size;
    } scratch[RUN_MAX_SCRATCH];
    size_t scratch_count;
};

/* A default amount of work times --scale; at least 1. */
int64_t run_scaled(const struct run *run, int64_t amount);

/* Zeroed, resident memory from outside the allocator under test, released after the pass.
 * NULL, with the fault set, if there is none. */
void *run_scratch(struct run *run, size_t count, size_t size);
void run_release_scratch(struct run *run);

/* How much of the RSS is scratch, in whole pages. */
int64_t run_scratch_bytes(const struct run *run);

/* Records a figure under a name that results/metric.c declares, in place of any earlier value. */
void run_report(struct run *run, const char *name, double value);

/* Sets the fault and is false. */
bool run_out_of_memory(struct run *run);
