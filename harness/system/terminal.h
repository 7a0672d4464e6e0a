/* Lends the terminal to a child's process group, so that the child can read from it and gets
 * Ctrl-C and Ctrl-Z, as if a shell had started it. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* False, with nothing done, unless standard input is a terminal with us in its foreground. */
bool terminal_lend(pid_t group);
void terminal_take_back(void);

/* If the group's leader has been stopped, stops this process too, and resumes the group when it
 * goes on. Gives whether the terminal is lent afterwards. */
bool terminal_follow_stop(pid_t group);
