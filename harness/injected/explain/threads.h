/* Keeps the threads of explain.so, its censuses and the end of the program out of each other's way.
 *
 *   helper   a thread of ours. It enters Python only through helper_call. */
#pragma once

#include <stdbool.h>

/* Starts a detached helper, with all signals blocked. */
void helper_start(void *(*body)(void *unused));

/* Calls the task with the GIL, unless helpers_close has been called. */
void helper_call(void (*task)(void));

/* No helper enters Python after this. The interpreter may be finalized once threads_await is over.
 */
void helpers_close(void);

/* One census runs at a time. The claim fails while any thread has one. */
bool census_claim(void);
void census_release(void);
bool census_is_this_threads(void);

/* Needs the GIL, and gives it up while it waits for other threads to end their census and for other
 * helpers to leave Python. It gives up after a minute, and at once inside this thread's census. */
void threads_await(void);

/* Around a fork. After a fork from C the interpreter does not repair the GIL, so no helper may hold
 * it or wait for it then. */
void threads_before_fork(bool is_from_c);
void threads_after_fork(bool is_child);
