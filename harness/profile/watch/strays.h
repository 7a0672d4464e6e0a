/* A process that leaves its group, as a daemon does, escapes process_finish. Between these calls
 * the harness adopts every orphan among its descendants, so it can end those too. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

struct strays {
    pid_t *earlier; /* children that the harness had before, which are left alone */
    size_t earlier_count;
};

struct strays strays_adopt(void);

/* Reaps those that have ended, as init would. The two processes are not strays. */
void strays_reap(const struct strays *strays, pid_t command, pid_t load);

/* Kills and reaps all of them, once the started processes have been finished. */
void strays_end(struct strays *strays);
