/* Where the tool's own files are, built or installed, and room for temporary ones. */
#pragma once

#include "results/error.h"

/* This executable, as an absolute path. */
const char *path_of_self(void);

/* A file that is built beside the executable (build/lib/NAME) and installed with it
 * (PREFIX/lib/pymembench/NAME). For the caller to free; NULL if it is missing. */
char *path_of_support_file(const char *name, struct error *error);

/* What LD_PRELOAD needs to load an allocator: the first of its sonames that the system has; else
 * the path of the copy that a wheel carries; else `soname`, so that the cell fails and names the
 * package. `others` ends with NULL, and may be NULL. For the caller to free. */
char *path_of_allocator(const char *soname, const char *const *others);

/* Whether the file is an allocator that the wheel carries. */
bool path_is_carried_allocator(const char *path);

/* A new private folder under TMPDIR. temporary_folder_remove deletes it with all that it holds,
 * and frees the path. If the harness is killed first, the guardian deletes it. */
char *temporary_folder_create(struct error *error);
void temporary_folder_remove(char *path);
