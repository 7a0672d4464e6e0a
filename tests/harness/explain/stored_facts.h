/* Builds the facts of made-up programs, for tests of the diagnosis. Sizes are in MiB.
 *
 * A program starts healthy: one process with an RSS of 100 MiB, all in live objects, that runs for
 * one second and has no lines. Its progress is STEPS steps long. */
#pragma once

#include "harness/python/explain/diagnose.h"
#include "harness/python/explain/kinds.h"
#include "results/memory.h"
#include "tests/support/unit.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define MIB 0x1p20

enum {
    STEPS = 60,
    STEP_NS = 1000000,
};

static struct facts facts;
static struct diagnosis diagnosis;

static inline struct process_facts *add_process(void)
{
    struct process_facts *process = process_list_add(&facts.processes);
    process->origin = "main";
    process->was_seen_to_end = true;
    process->end = (struct account){.rss = 100 * MIB, .parts[PART_OBJECTS] = 100 * MIB};
    process->peak = process->timeline[0] = process->end;
    process->timeline_count = 1;
    process->findings = memory_array(1, sizeof *process->findings);
    process->findings->progress =
        (struct found_progress){.now_ns = (int64_t)STEPS * STEP_NS, .step_ns = STEP_NS};
    process->findings->process.uses_glibc = true;
    return process;
}

static inline int forget_program(void **state __attribute__((unused)))
{
    diagnosis_free(&diagnosis);
    process_list_free(&facts.processes);
    return 0;
}

static inline struct process_facts *new_program(void)
{
    forget_program(NULL);
    facts.timed = (struct timed_facts){.peak_bytes = 100 * MIB,
                                       .peak_pss_bytes = NAN,
                                       .largest_rss = 100 * MIB,
                                       .largest_unprobed_rss = NAN,
                                       .run_ns = 1e9,
                                       .busy_ns = 1e9,
                                       .is_work_fixed = true,
                                       .threshold0 = 700};
    return add_process();
}

/* Moves that much from the live objects to the part. */
static inline void set_part(struct account *account, enum part part, double mib)
{
    account->parts[PART_OBJECTS] -= mib * MIB - account->parts[part];
    account->parts[part] = mib * MIB;
}

/* A share of the run, and the share of its bytes that a line holds then. */
struct corner {
    double time;
    double held;
};

/* The history runs straight from corner to corner. It starts at {0, 0}, and ends at time 1. */
static inline void set_history(struct found_line *line, const struct corner *corners, size_t count)
{
    const struct corner *last = &corners[count - 1];
    struct corner from = {0, 0};
    for (int point = 0; point < HISTORY_POINTS; point++) {
        double time = fmin((point + 1.0) / STEPS, 1);
        while (corners != last && corners->time < time) {
            from = *corners++;
        }
        double part = (time - from.time) / (corners->time - from.time);
        line->history[point] =
            (int64_t)((double)line->bytes * (from.held + part * (corners->held - from.held)));
    }
}

#define HISTORY(line, ...)                                                                         \
    set_history(line, (const struct corner[]){__VA_ARGS__},                                        \
                COUNT_OF(((const struct corner[]){__VA_ARGS__})))

/* A line of app.py whose small objects grew evenly all through the run, held by a global. */
static inline struct found_line *add_line(struct snapshot *snapshot, int number, double mib)
{
    struct found_line *line = &snapshot->lines[snapshot->count++];
    *line = (struct found_line){
        .index = number,
        .frame = {"app.py", "handle", number},
        .bytes = (int64_t)(mib * MIB),
        .resident = (int64_t)(mib * MIB),
        .bytes_now = (int64_t)(mib * MIB),
        .blocks = 10000,
        .samples = (int64_t)(mib * MIB) / SAMPLE_BYTES,
        .rises = 1000,
        .owned_share = 1,
        .holder = "__main__.kept",
        .path = "__main__.kept",
    };
    HISTORY(line, {1, 1});
    return line;
}

/* The same, but a function's variable held it, and the function returned as the program ended. */
static inline struct found_line *add_freed_line(struct process_facts *process, int number,
                                                double mib)
{
    struct found_line *line = add_line(&process->findings->highest, number, mib);
    HISTORY(line, {0.95, 1}, {0.97, 0}, {1, 0});
    line->bytes_now = 0;
    line->returned = line->bytes;
    line->returned_at_ns = (int64_t)(0.97 * STEPS * STEP_NS);
    line->was_held_by_function = true;
    set_part(&process->end, PART_PYMALLOC_FREE, mib);
    return line;
}

/* Diagnoses the program, and gives the names of its troubles, in order. */
static inline const char *troubles(void)
{
    static char names[256];
    diagnosis_free(&diagnosis);
    diagnosis = diagnose(&facts);
    *names = '\0';
    for (size_t index = 0; index < diagnosis.found_count; index++) {
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", index ? " " : "",
                 kinds[diagnosis.found[index]].name);
    }
    return names;
}

#define assert_troubles(names) assert_string_equal(troubles(), names)
#define assert_mib(bytes, mib) assert_int_equal(llround((bytes) / MIB), mib)
