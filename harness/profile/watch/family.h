/* The Python processes of one run, followed from outside while they live. */
#pragma once

#include "harness/profile/watch/totals.h"
#include "harness/profile/watch/trace_events.h"

struct family {
    int file;
    struct probe_session *session;
    struct member members[PROBE_SLOTS];
    struct totals totals;
    struct trace_events *trace; /* may be NULL */
    size_t alive;
    size_t ever;
    int64_t rss;         /* of all together, at the latest sample */
    int64_t next_pss_ns; /* PSS is dear, so it is read less often */
    bool is_load_only;   /* the figures leave out what came before family_begin */
};

/* `family` is zeroed. */
bool family_open(struct family *family, const struct probe_request *request, struct error *error);
void family_close(struct family *family);

/* The value of PROBE_VARIABLE, for the caller to free. */
char *family_address(const struct family *family);

/* Finds new processes, reads each one's memory and time, and adds the dead to the totals. */
void family_sample(struct family *family);

/* The memory of all together, with shared pages counted once. */
int64_t family_read_pss(struct family *family);

/* CPU time so far, of the living and the dead. */
int64_t family_cpu_ns(const struct family *family);

/* Whether the test holds for the pid of any that lives. */
bool family_has(const struct family *family, bool (*test)(pid_t pid));

/* Whether each living interpreter has taken its census for the present phase. */
bool family_has_leak_census(const struct family *family);

/* The measurement starts here, after a warm-up. */
void family_begin(struct family *family);

/* And ends here: from now on, samples only notice deaths. */
void family_end(struct family *family);

/* Those that still live are about to be stopped by the harness. */
void family_mark_stopped(struct family *family);

/* Once they have all been ended, adds the rest to the totals. */
void family_retire_all(struct family *family);
