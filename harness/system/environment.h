/* The environment variables of a child process. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* A zeroed one is empty. */
struct environment {
    char **variables; /* NAME=value; ends with NULL */
    size_t count;
};

/* A copy of the harness's own. */
struct environment environment_inherit(void);
void environment_free(struct environment *environment);

const char *environment_get(const struct environment *environment, const char *name);
void environment_set(struct environment *environment, const char *name, const char *value);
void environment_unset(struct environment *environment, const char *name);

/* Sets each variable that `changes` has. */
void environment_update(struct environment *environment, const struct environment *changes);

/* Adds a library to the end of LD_PRELOAD, even one whose path has a blank or a colon. */
void environment_preload(struct environment *environment, const char *library);

/* Whether NAME=value could change which allocator serves a process, or how: LD_PRELOAD,
 * MALLOC_CONF, MIMALLOC_*, GLIBC_TUNABLES, PYTHONMALLOC and their like. */
bool variable_steers_allocator(const char *variable);

/* Removes all such variables. */
void environment_drop_allocator_variables(struct environment *environment);
