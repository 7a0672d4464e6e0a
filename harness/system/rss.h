/* A process's memory as /proc tells it. Nothing here allocates. A pid of 0 is the caller. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* In bytes. */
struct rss_reading {
    int64_t resident;
    int64_t peak; /* VmHWM: unlike ru_maxrss, it starts afresh at exec */
    int64_t lazy_free;
    int64_t huge_pages;
    int64_t private_dirty;
    int64_t proportional;
};

/* Cheap enough to sample: it takes no lock that the process needs. Negative if it is gone. */
int64_t rss_sample(pid_t pid);

/* VmHWM alone, as cheaply. Negative if the process is gone. */
int64_t rss_peak(pid_t pid);

/* Exact, but walks the process's page tables: keep it out of timed work. */
bool rss_read(pid_t pid, struct rss_reading *reading);

/* Starts the caller's peak again from its present RSS. */
void rss_reset_peak(void);

/* The caller's page faults so far, minor and major. */
int64_t rss_page_faults(void);

/* A child of the caller has run, and has been waited for. */
bool rss_children_had_faults(void);
