/* Keeps a program that runs in a copy of a checkout from using the checkout's own files. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* All are real paths of folders. */
struct redirection {
    char copy[PATH_MAX];       /* empty: there is no redirection */
    char sources[2][PATH_MAX]; /* the checkout, and the copy of the other revision */
};

/* Turns a path inside a source into the matching path inside the copy, which need not exist. The
 * caller frees it. NULL if the path is outside the sources or inside an environment, or if the copy
 * links to the same file. */
char *redirection_move(const struct redirection *redirection, const char *path);

/* A virtual environment or a conda one: installed packages, which no revision owns. */
bool folder_is_environment(const char *folder);

/* What follows the folder in the path, from its slash on; NULL if the path is not inside it. */
const char *path_inside(const char *path, const char *folder);
