/* The processes of one run, followed from outside while they live. */
#pragma once

#include "harness/measure/executor.h"
#include "harness/python/run/watch/totals.h"
#include "harness/python/run/watch/trace_events.h"
#include "harness/python/run/watch/unprobed.h"
#include "harness/system/shared_memory.h"

struct family {
    const struct measurement *measurement; /* for its clock */
    struct shared_memory memory;
    struct probe_session *session;
    struct shared_memory stack_tables; /* open only for explain.so, and if there was room */
    struct watched_process processes[PROBE_SLOTS];
    struct unprobed unprobed;
    struct totals totals;
    struct trace_events trace;
    size_t alive;    /* processes with a probe */
    size_t resident; /* processes whose memory counts, with a probe or not */
    size_t ever;
    int64_t sampled_ns;
    int64_t rss; /* of all processes, at the latest sample */
    struct {
        int64_t bytes;
        int64_t rss;    /* when the PSS was read */
        int64_t faults; /* when the PSS was read */
        int64_t next_ns;
    } pss;             /* the latest reading of the PSS */
    bool is_load_only; /* the figures leave out what came before family_begin */
};

/* `family` is zeroed, but for its `measurement`. */
bool family_open(struct family *family, const struct probe_request *request, struct error *error);
void family_close(struct family *family);

/* Finds new processes, reads each one's memory and time, and adds the dead to the totals. */
void family_sample(struct family *family);

/* CPU time so far, of the living and the dead. */
int64_t family_cpu_ns(const struct family *family);

/* Of any one living interpreter, during the measurement. */
uint64_t family_most_full_collections(const struct family *family);

/* Whether the test holds for the pid of any living interpreter. */
bool family_has(const struct family *family, bool (*test)(pid_t pid));

/* Whether each living interpreter has taken its census for the present phase. */
bool family_has_leak_census(const struct family *family);

/* The measurement starts here, after a warm-up. */
void family_begin(struct family *family);

/* The measurement ends here. From now on, samples only notice deaths. */
void family_end(struct family *family);

/* Notes that the harness is about to stop the processes that still live. */
void family_mark_stopped(struct family *family);

/* Once every process has ended, adds the remaining processes to the totals. */
void family_retire_all(struct family *family);
