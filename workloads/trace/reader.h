/* Reads a trace one event at a time. It takes nothing from malloc, which may be under test. Its
 * memory is in proportion to the most allocations that were live at once. Every event that it gives
 * is valid: a slot that is freed or resized is live. */
#pragma once

#include "allocators/fault.h"
#include "workloads/trace/slots.h"

/* What the headers tell. */
struct trace_outline {
    struct trace_header header;
    uint64_t events; /* in whole blocks */
    uint32_t slots;
    bool is_cut_short; /* it has no end marker */
    uint32_t signal;
};

struct trace_reader {
    struct trace_outline outline;
    struct trace_slots slots; /* as the events so far left them */
    uint64_t events_read;

    const char *path;
    int file;
    struct reader_buffers *buffers;
    struct ZSTD_DCtx_s *decompressor;
    int64_t block_offset;
    int64_t next_offset;
    struct trace_block_header block;
    const uint8_t *cursor;
    const uint8_t *end;
    uint64_t allocations; /* reallocs too */
    uint32_t last_named_slot;
};

/* Checks every header, and fills in the outline. */
bool trace_reader_open(struct trace_reader *reader, const char *path, struct fault *fault);

/* Before the first event, the caller lends the reader this much memory, aligned to 8 bytes. */
size_t trace_reader_memory_size(const struct trace_reader *reader);
void trace_reader_start(struct trace_reader *reader, void *memory);

/* May be called outline.events times. False if the trace is damaged. */
bool trace_reader_next(struct trace_reader *reader, struct trace_event *event, struct fault *fault);

void trace_reader_rewind(struct trace_reader *reader);
void trace_reader_close(struct trace_reader *reader);

/* Reads all of a trace. For one that ends early, it is true and leaves a warning in the fault. */
bool trace_check(const char *path, struct fault *fault);
