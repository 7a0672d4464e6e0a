/* Ctrl-C, SIGTERM and SIGHUP as a request to stop, so that finished work can be saved. */
#pragma once

#include <stdbool.h>

/* From here on these signals only set a flag. `main` ends the process by the same signal once the
 * command has returned. */
void interrupt_catch(void);

bool interrupted(void);

/* Does not return if a signal was caught. */
void interrupt_resend(void);
