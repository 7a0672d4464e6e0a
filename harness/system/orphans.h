/* A process that leaves its group, as a daemon does, escapes process_finish. Between these calls
 * the harness adopts every orphan among its descendants, so it can end those too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

struct orphans {
    pid_t *earlier; /* children that the harness had before, which are left alone */
    size_t earlier_count;
};

struct orphans orphans_adopt(void);

/* Whether this child of the harness is one of them. */
bool orphans_include(const struct orphans *orphans, pid_t pid);

/* Reaps those that have ended, as init would. The harness's own children are not among them. */
void orphans_reap(const struct orphans *orphans);

/* Kills and reaps all of them, once the started processes have been finished. */
void orphans_end(struct orphans *orphans);
