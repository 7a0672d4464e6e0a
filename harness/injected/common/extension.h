/* How the probe drives a further library, which is preloaded only in an untimed run: explain.so,
 * heap.so or tally.so. All but `load` need the GIL. */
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
    bool (*has_program_stopped_collector)(void);
};

/* Windows (tests.h) never nest. The requests between a resume and the next pause are the window's,
 * whichever thread makes them. The probe collects, and so empties the free lists, before it opens,
 * resumes or closes, and after it pauses. It calls gc.freeze() before it opens. */
enum window_event {
    WINDOW_OPEN,
    WINDOW_RESUME,
    WINDOW_PAUSE,
    WINDOW_CLOSE,
};

/* Of the blocks that a window has asked Python's allocator or malloc for. */
struct window_counts {
    int64_t allocations;
    int64_t allocated_bytes;
    int64_t malloc_bytes; /* the part that went straight to malloc */
    int64_t peak_live_bytes;
    int64_t live_bytes;
    bool is_threaded;   /* a thread other than the one that opened it made some */
    bool is_incomplete; /* there was no memory to note a block */
};

struct extension {
    /* Before Python starts. */
    void (*load)(const struct extension_host *host);
    /* Gives why it cannot work in this interpreter, or NULL. */
    const char *(*attach)(void);
    /* Around each block of the main module's imports. These and all further ones may be NULL. */
    void (*before_imports)(void);
    void (*after_imports)(void);
    void (*before_fork)(void);
    void (*after_fork)(void);
    /* The program's own code has ended. */
    void (*finish)(void);
    /* `name` is a test's node ID, or "fixture NAME in SCOPE". */
    void (*on_window)(enum window_event event, const char *name);
    /* Of the window that closed last. */
    struct window_counts (*count_window)(void);
};
