/* Ctrl-C, SIGTERM and SIGHUP as a request to stop, so that finished work can be saved. SIGURG
 * does nothing but end a wait. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

/* From here on these signals only set a flag. `main` ends the process by the same signal once the
 * command has returned. */
void interrupt_catch(void);

bool interrupted(void);

/* True if it was this signal that was caught, which is then forgotten. */
bool interrupt_take(int number);

/* How often the process has been continued since interrupt_catch, as after Ctrl-Z. */
int interrupt_continuations(void);

/* Starts a thread that takes no signals, so that they go on waking the main thread. False, with
 * errno set, if it cannot. */
bool interrupt_start_thread(pthread_t *thread, void *(*function)(void *), void *argument);

/* Does not return if a signal was caught. */
void interrupt_resend(void);
