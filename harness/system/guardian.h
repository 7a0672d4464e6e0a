/* A small process that outlives the harness just long enough to kill its children's groups and
 * to remove its temporary folders. It learns of the harness's death, however that came, when their
 * socket closes. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Starts it if it is not running. */
bool guardian_start(void);

/* A new child may call this between fork and exec. */
void guardian_watch(pid_t group);
void guardian_forget(pid_t group);

/* The folder is removed, with all that it holds, if the harness dies before it forgets the folder.
 */
void guardian_watch_folder(const char *path);
void guardian_forget_folder(const char *path);

/* The parent notes that its new child has done so, and can ask until it forgets the group. */
void guardian_note(pid_t group);
bool guardian_has(pid_t group);
