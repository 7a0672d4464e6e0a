/* A small process that outlives the harness just long enough to kill its children's groups.
 * It learns of the harness's death, however that came, when their socket closes. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Starts it if it is not running. */
bool guardian_start(void);

/* A new child may call this between fork and exec. */
void guardian_watch(pid_t group);
void guardian_forget(pid_t group);
