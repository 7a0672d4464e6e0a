/* Puts off a death by SIGTERM until Python can run a handler of ours. */
#pragma once

#include "harness/injected/common/api.h"

/* In the main thread, with the GIL. A handler that the program has set stays. */
void sigterm_catch(struct python_method *handler);

/* The handler calls this first. */
void sigterm_acknowledge(void);

/* Ends the process as SIGTERM would have. */
void sigterm_die(void);
