/* Tells the files that pymembench writes from everybody else's, which it must never replace. */
#pragma once

#include "results/error.h"

/* In the header of each gzip file. */
#define OWN_GZIP_COMMENT "pymembench"

/* Fails if a regular file is there with content that is not ours. */
bool file_may_be_replaced(const char *path, struct error *error);

/* For the caller to free: the path, or `name` inside it if it is a folder or ends with a slash. */
char *path_in_folder(const char *path, const char *name);
