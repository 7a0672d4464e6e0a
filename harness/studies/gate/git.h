/* Reads a git repository, and never writes to it. */
#pragma once

#include "results/error.h"

#include <jansson.h>

/* The top of the checkout that holds the current folder, as a real path, for the caller to free. */
char *git_find_checkout(struct error *error);

/* The full name of the commit, for the caller to free. */
char *git_find_commit(const char *checkout, const char *revision, struct error *error);

/* What `git ls-files` lists with these flags, which end with NULL, as the keys of an object. */
json_t *git_list_files(const char *checkout, const char *const *flags, struct error *error);

/* Writes the commit's files into a new folder, with those of its submodules. */
bool git_export(const char *checkout, const char *commit, const char *folder, json_t *warnings,
                struct error *error);
