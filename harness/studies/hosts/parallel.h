/* GNU Parallel as the scheduler: one job at a time on each host, and a job that fails is tried on
 * another. It works in one folder:
 *
 *   hosts        the logins
 *   joblog       its job log: a line for the last try of each job; later calls append
 *   N.out        what job N wrote to standard output, and N.out.err to standard error */
#pragma once

#include "harness/studies/hosts/host_list.h"

#include <stdint.h>

struct parallel_batch {
    const struct host_list *hosts;
    const char *folder;
    const char *script;           /* for sh on the host; $1 is the job's number */
    const char *const *arguments; /* $2 and on, the same for every job; ends with NULL */
    const int *jobs;
    size_t job_count;
    int64_t tries;
    void (*job_ended)(void *context, int job, const char *login, bool succeeded);
    void *context;
};

/* Names the package that is missing, if one is. */
bool parallel_check(struct error *error);

/* False if GNU Parallel itself failed. Jobs that failed, and Ctrl-C, are no error. */
bool parallel_run(const struct parallel_batch *batch, struct error *error);

/* For the caller to free. */
char *parallel_output_path(const char *folder, int job);

/* The end of what the job's last try wrote to standard error, for the caller to free. */
char *parallel_errors(const char *folder, int job);

/* Removes the job's files. */
void parallel_forget(const char *folder, int job);
