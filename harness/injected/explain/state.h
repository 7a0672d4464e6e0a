/* What the parts of explain.so share. */
#pragma once

#include "harness/injected/protocol/findings.h"

#include <stddef.h>

/* Its use never calls malloc, as that of other thread-local variables may. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* Set as Python starts, and never NULL again, so a thread that is late to see the end does no harm.
 */
extern struct findings *findings;

/* False after the end, and in a forked child until it has findings of its own. */
extern _Atomic bool is_sampling;

/* While it is not zero, this thread's allocations are our own, or part of one that is being
 * sampled.
 */
extern THREAD_LOCAL int busy;

/* Guards the samples, the lines, the mappings and the findings. A thread may take it again, and is
 * busy while it has it. Nothing that takes the loader's lock may run under it. */
void state_lock(void);
void state_unlock(void);
void state_after_fork(void);

/* See struct found_progress. Our own long pauses are taken out of it. */
int64_t progress_now_ns(void);
void progress_restart(bool by_cpu_time);
void progress_set_back(int64_t to_ns);

/* Between these two, progress stands still, but for the work of threads that need no GIL. They may
 * nest. */
void progress_pause(void);
void progress_resume(void);

/* Of the range, in whole pages. 0 if it is not all mapped. */
int64_t resident_bytes(uintptr_t start, size_t size);
