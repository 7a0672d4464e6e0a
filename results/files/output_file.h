/* Files that appear whole or not at all. */
#pragma once

#include "results/error.h"

#include <stdio.h>

struct output_file {
    FILE *stream;
    char *path;
    char *temporary;  /* NULL when the path is a device or a pipe, which is written in place */
    bool is_nameless; /* it takes the temporary name only at the commit */
};

/* Creates missing folders, and refuses to replace a file that is not ours (own_files.h).
 * The path is not touched until the commit. */
bool output_file_open(struct output_file *file, const char *path, struct error *error);

/* Closes the file and moves it into place, or removes it if any write had failed. */
bool output_file_commit(struct output_file *file, struct error *error);
void output_file_discard(struct output_file *file);

bool output_file_write(const char *path, const void *bytes, size_t size, struct error *error);

/* Finds out, before the work is done, whether the path could be written. */
bool output_file_check(const char *path, struct error *error);

/* Like mkdir -p. */
bool folder_create(const char *path, struct error *error);

/* The folder that holds the path, for the caller to free. */
char *path_folder(const char *path);

/* It exists and is no regular file: a device, a pipe, a folder; or it is /dev/stdout or the like.
 */
bool path_is_special(const char *path);
