/* The processes of a run that have no probe in them: other programs, and any Python that it could
 * not reach. Only their memory is known. */
#pragma once

#include "harness/measure/executor.h"

struct unprobed_process {
    pid_t pid;
    int64_t first_seen_ns;
    int64_t last_seen_ns;
    int64_t rss; /* 0 while the pages may still be the parent's */
    int64_t peak_rss;
    bool is_python;
    bool lacks_probe; /* a Python that was seen without the library, however briefly */
    char command[256];
};

/* A zeroed one is ready. */
struct unprobed {
    struct unprobed_process *processes; /* alive at the latest sample */
    size_t count;
    json_t *rows; /* for the results file: ended Pythons and large processes; may be NULL */
};

/* Starts or goes on following a process. */
void unprobed_see(struct unprobed *unprobed, pid_t pid, int64_t now_ns);

/* Retires the processes that were not seen at `now_ns`; all of them if `now_ns` is negative. */
void unprobed_retire(struct unprobed *unprobed, int64_t now_ns);

/* Stops following a process, because its probe has reported. */
void unprobed_forget(struct unprobed *unprobed, pid_t pid);
