/* How the probe drives a further library, which is preloaded only in an untimed run: explain.so or
 * heap.so. All but `load` need the GIL. */
#pragma once

#include "harness/injected/protocol/session.h"

#define EXTENSION_SYMBOL "pymembench_extension"

/* The probe's side. */
struct extension_host {
    const struct probe_session *session;
    struct probe_record *(*record)(void);
    void (*hold_collector)(void);
    void (*release_collector)(void);
    void (*collect)(void);
    bool (*is_in_explicit_collection)(void); /* this thread is inside the program's gc.collect() */
};

struct extension {
    /* Before Python starts. */
    void (*load)(const struct extension_host *host);
    /* Gives why it cannot work in this interpreter, or NULL. */
    const char *(*attach)(void);
    /* Around each block of the main module's imports. Each `before` may be NULL. */
    void (*before_imports)(void);
    void (*after_imports)(void);
    void (*before_fork)(void);
    void (*after_fork)(void);
    /* The program's own code has ended. */
    void (*finish)(void);
};
