/* Writes and reads a heap recording, a block at a time. A block is its size in four bytes, and a
 * zstd frame with a checksum. The streams are the caller's, and may be pipes. */
#pragma once

#include "allocators/fault.h"
#include "workloads/heap/format.h"

#include <stdio.h>

struct heap_writer {
    FILE *stream; /* a failure shows in its error flag */
    size_t size;
    uint8_t decoded[HEAP_MAX_DECODED];
};

void heap_writer_start(struct heap_writer *writer, FILE *stream);

/* Whole records, as heap_record_encode makes them. These two are false if there is no memory. */
bool heap_writer_add(struct heap_writer *writer, const uint8_t *records, size_t size);
bool heap_writer_flush(struct heap_writer *writer);

/* False stops the reading: the record cannot be what a recorder wrote. */
typedef bool heap_visitor(void *context, const struct heap_record *record);

/* Visits each record of the whole blocks. A file that is cut short is no failure. */
bool heap_read(FILE *stream, const char *path, heap_visitor *visit, void *context,
               struct fault *fault);
