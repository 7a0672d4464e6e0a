/* Hysteresis for the large blocks, which stay with glibc.
 *
 * glibc gives the top of its heap back as soon as it is free, so a program that builds and drops
 * large buffers in turn faults the same pages in again and again. When that has happened while the
 * pools stood still, to more pages than the pools have, glibc is made to keep them. Doing so sooner
 * raises the peak of programs that gain nothing by it. A zeroed struct is ready. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct trimming {
    uintptr_t trimmed_end; /* of glibc's heap, after it last shrank; 0 if it never has */
    size_t pooled_bytes;   /* the pools' extent at that time */
    size_t refaulted;      /* bytes that were trimmed after being needed again */
};

/* Frees a block of glibc's. `pooled_bytes` is the most that the pools have ever taken. */
void trimming_free(struct trimming *trimming, void *block, size_t pooled_bytes);
