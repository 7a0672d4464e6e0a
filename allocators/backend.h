/* The allocators that a user can name, and how a process comes to be served by one.
 *
 * A process has one malloc, chosen when it starts. So the parent asks the backend for a library
 * to preload and for environment variables, and the new process proves that it got them. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/setting.h"

struct allocator_identity {
    char library[4096]; /* the file that serves the allocations */
    char version[128];  /* empty if the library does not tell */
};

/* Receives the environment variables that carry a backend's settings. */
struct environment_sink {
    void *context;
    void (*set)(void *context, const char *name, const char *value);
};

struct allocator_backend {
    const char *name;
    const char *help;
    const char *preload; /* a library's soname; NULL where the C library's malloc stays */
    const char *const *other_sonames; /* tried where `preload` is missing; ends with NULL */
    const char *package;              /* the Debian package that has it */
    bool is_malloc;                   /* it is the process's malloc, not a layer over it */
    const struct setting *settings;

    /* Refuses settings that are each in range but do not fit together. May be NULL. */
    bool (*check)(const void *config, struct fault *fault);
    /* May be NULL. */
    void (*environment)(const void *config, const struct environment_sink *sink);
    /* In the measured process: fails unless this backend serves it, with these settings in force.
     * `library` is the file that the user named, or NULL. */
    bool (*prove)(const void *config, const char *library, struct allocator_identity *identity,
                  struct fault *fault);
    bool (*open)(const void *config, struct allocator *allocator, struct fault *fault);
    /* Under --settle: does the work that its timers have made due, and no more. May be NULL. */
    void (*run_timers)(void);
};

/* Ends with NULL. */
extern const struct allocator_backend *const allocator_backends[];

/* Stands for any shared library given by path. */
extern const struct allocator_backend preloaded_backend;

/* NULL if there is none of that name. */
const struct allocator_backend *allocator_backend_find(const char *name);
