/* Sees each request to malloc and to Python's allocator, and samples them by bytes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The allocator behind our own malloc. */
const void *hooks_next_malloc(void);

/* Needs the GIL. */
void hooks_attach_to_python(void);

/* For a forked child that is not sampling yet. The listener is called once, from inside the next
 * request to Python's allocator. NULL calls that off. */
void hooks_await_python_request(void (*listener)(void));

enum collection_kind {
    AUTOMATIC_OR_EXPLICIT,
    CENSUS, /* ours, straight after a reading */
    LAST,   /* ours, at the end */
};

/* What this thread frees in between was garbage, or held by it. */
void hooks_begin_collection(enum collection_kind kind);
void hooks_end_collection(bool was_full);

/* The bytes of that kind so far, by the samples. */
int64_t hooks_garbage_bytes(void);
