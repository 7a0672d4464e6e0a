/* Files with all that they hold. No symbolic link is followed. */
#pragma once

#include "results/error.h"

#include <stdint.h>

/* Creates the folders above `to`. Keeps modes and times, and leaves out sockets, pipes, devices and
 * whatever `to` has already. */
bool tree_copy(const char *from, const char *to, struct error *error);

/* Leaves alone what is mounted below the path. */
void tree_remove(const char *path);

/* The room that a copy would take, or any figure above `limit`. */
int64_t tree_size(const char *path, int64_t limit);

/* Also true of a link that leads nowhere. */
bool path_exists(const char *path);
