/* Tells what a build or a run made from the settings and data beside it. Each side of the gate must
 * make its own, or the base would run the working tree's code. No symbolic link is followed. */
#pragma once

#include <stdbool.h>

/* A cache, or a folder that build tools write to by custom. */
bool name_is_generated(const char *path);

/* A shared library, by its name alone. */
bool name_is_library(const char *path);

/* A shared library, or an executable in machine code. */
bool file_is_compiled(const char *path);

/* A compiled file, an object file or an archive of them, or an environment. */
bool path_is_built(const char *path);

/* At any depth. */
bool folder_holds_built(const char *path);
