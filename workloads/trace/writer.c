#include "workloads/trace/writer.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zstd.h>

enum {
    COMPRESSION_LEVEL = 3,
    MAX_EVENT_SIZE = 16,
    FIRST_CAPACITY = 4096,
};

static_assert(ZSTD_COMPRESSBOUND(TRACE_MAX_DECODED) <= TRACE_MAX_STORED, "a block always fits");

struct trace_writer {
    int file;
    uint64_t size; /* of the file */
    ZSTD_CCtx *compressor;

    struct trace_slots slots;
    uint64_t *stamps; /* for each slot, `allocations` just after its own */
    size_t capacity;  /* of the stamps and the slots' entries */
    uint64_t allocations;
    uint32_t last_named_slot;

    struct trace_block_header block;
    size_t decoded_size;
    uint8_t decoded[TRACE_MAX_DECODED];
    uint8_t output[TRACE_BLOCK_HEADER_SIZE + TRACE_MAX_STORED];
};

static bool write_bytes(struct trace_writer *writer, const uint8_t *bytes, size_t size,
                        struct fault *fault)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = TEMP_FAILURE_RETRY(write(writer->file, bytes + done, size - done));
        if (count < 0) {
            return FAULT(fault, "%s", strerror(errno));
        }
        done += count;
    }
    writer->size += size;
    return true;
}

static bool resize_array(uint64_t **array, size_t count)
{
    uint64_t *resized = realloc(*array, count * sizeof *resized);
    *array = resized ? resized : *array;
    return resized;
}

static bool reserve(struct trace_writer *writer, size_t capacity, struct fault *fault)
{
    writer->capacity = capacity;
    return (capacity <= TRACE_MAX_SLOTS && resize_array(&writer->slots.entries, capacity) &&
            resize_array(&writer->stamps, capacity)) ||
           FAULT(fault, "out of memory");
}

/* A copy of `original`, which may be NULL, with arrays of its own that are yet to be filled. */
static struct trace_writer *allocate_writer(const struct trace_writer *original,
                                            struct fault *fault)
{
    struct trace_writer *writer = calloc(1, sizeof *writer);
    if (writer) {
        if (original) {
            *writer = *original;
        }
        writer->slots.entries = NULL;
        writer->stamps = NULL;
        writer->compressor = ZSTD_createCCtx();
        if (writer->compressor &&
            reserve(writer, original ? original->capacity : FIRST_CAPACITY, fault)) {
            return writer;
        }
    }
    trace_writer_destroy(writer);
    fault_format(fault, "out of memory");
    return NULL;
}

struct trace_writer *trace_writer_create(int file, uint32_t python_major, uint32_t python_minor,
                                         struct fault *fault)
{
    struct trace_writer *writer = allocate_writer(NULL, fault);
    if (!writer) {
        return NULL;
    }
    writer->file = file;
    trace_header_pack(&(struct trace_header){TRACE_VERSION, python_major, python_minor},
                      writer->output);
    if (!write_bytes(writer, writer->output, TRACE_HEADER_SIZE, fault)) {
        trace_writer_destroy(writer);
        return NULL;
    }
    return writer;
}

/* Copies what was written so far to another file, and goes on there. */
static bool move_to_file(struct trace_writer *writer, int file, struct fault *fault)
{
    int old_file = writer->file;
    uint64_t total = writer->size;
    writer->file = file;
    writer->size = 0;
    while (writer->size < total) {
        uint64_t left = total - writer->size;
        size_t wanted = left < sizeof writer->output ? left : sizeof writer->output;
        ssize_t count =
            TEMP_FAILURE_RETRY(pread(old_file, writer->output, wanted, (off_t)writer->size));
        if (count <= 0) {
            return FAULT(fault, "the trace that it continues cannot be read back");
        }
        if (!write_bytes(writer, writer->output, count, fault)) {
            return false;
        }
    }
    return true;
}

struct trace_writer *trace_writer_clone(const struct trace_writer *writer, int file,
                                        struct fault *fault)
{
    struct trace_writer *clone = allocate_writer(writer, fault);
    if (!clone || !move_to_file(clone, file, fault)) {
        trace_writer_destroy(clone);
        return NULL;
    }
    memcpy(clone->slots.entries, writer->slots.entries, writer->slots.used * sizeof(uint64_t));
    memcpy(clone->stamps, writer->stamps, writer->slots.used * sizeof(uint64_t));
    return clone;
}

/* Writes the block, whose stored bytes are in the output already, and starts the next. */
static bool write_block(struct trace_writer *writer, size_t stored_size, struct fault *fault)
{
    struct trace_block_header *block = &writer->block;
    block->slots = writer->slots.used;
    block->stored_size = (uint32_t)stored_size;
    block->stored_checksum = trace_checksum(writer->output + TRACE_BLOCK_HEADER_SIZE, stored_size);
    trace_block_header_pack(block, writer->output);
    *block = (struct trace_block_header){.first_event = block->first_event + block->events};
    writer->decoded_size = 0;
    return write_bytes(writer, writer->output, TRACE_BLOCK_HEADER_SIZE + stored_size, fault);
}

bool trace_writer_flush(struct trace_writer *writer, struct fault *fault)
{
    if (writer->block.events == 0) {
        return true;
    }
    size_t size = ZSTD_compressCCtx(writer->compressor, writer->output + TRACE_BLOCK_HEADER_SIZE,
                                    TRACE_MAX_STORED, writer->decoded, writer->decoded_size,
                                    COMPRESSION_LEVEL);
    if (ZSTD_isError(size)) {
        return FAULT(fault, "zstd failed: %s", ZSTD_getErrorName(size));
    }
    return write_block(writer, size, fault);
}

bool trace_writer_finish(struct trace_writer *writer, int signal, struct fault *fault)
{
    if (!trace_writer_flush(writer, fault)) {
        return false;
    }
    writer->block.signal = signal;
    return write_block(writer, 0, fault);
}

static void put_number(struct trace_writer *writer, uint64_t number)
{
    uint8_t *next = writer->decoded + writer->decoded_size;
    for (; number >= 0x80; number >>= 7) {
        *next++ = (uint8_t)(number | 0x80);
    }
    *next++ = (uint8_t)number;
    writer->decoded_size = next - writer->decoded;
}

/* Ages repeat whenever the program's code does, so they compress far better than slots. */
static void put_name(struct trace_writer *writer, uint32_t slot, enum trace_tag by_age,
                     enum trace_tag by_slot)
{
    uint64_t age = writer->allocations - writer->stamps[slot];
    if (age < TRACE_MAX_AGE) {
        put_number(writer, age << TAG_BITS | by_age);
        return;
    }
    int64_t step = (int64_t)slot - writer->last_named_slot;
    uint64_t folded = step < 0 ? -2 * step - 1 : 2 * step;
    put_number(writer, folded << TAG_BITS | by_slot);
    writer->last_named_slot = slot;
}

bool trace_writer_add(struct trace_writer *writer, struct trace_event *event, struct fault *fault)
{
    struct trace_slots *slots = &writer->slots;
    if (event->size > TRACE_MAX_SIZE) {
        return FAULT(fault, "a request is larger than a trace can hold");
    }
    if (event->request == TRACE_FREE) {
        assert(slot_is_live(slots, event->slot));
        event->old_size = slots->entries[event->slot];
        put_name(writer, event->slot, TAG_FREE_BY_AGE, TAG_FREE_BY_SLOT);
        slot_release(slots, event->slot);
    } else if (event->request == TRACE_REALLOC) {
        assert(slot_is_live(slots, event->slot));
        event->old_size = slots->entries[event->slot];
        put_name(writer, event->slot, TAG_REALLOC_BY_AGE, TAG_REALLOC_BY_SLOT);
        put_number(writer, event->size);
        slot_resize(slots, event->slot, event->size);
        writer->stamps[event->slot] = ++writer->allocations;
    } else {
        if (slots->live == writer->capacity && !reserve(writer, 2 * writer->capacity, fault)) {
            return false;
        }
        event->old_size = 0;
        event->slot = slot_take(slots, event->size);
        put_number(writer, event->size << TAG_BITS |
                               (event->request == TRACE_CALLOC ? TAG_CALLOC : TAG_MALLOC));
        writer->stamps[event->slot] = ++writer->allocations;
    }
    writer->block.events++;
    return writer->decoded_size + MAX_EVENT_SIZE <= TRACE_MAX_DECODED ||
           trace_writer_flush(writer, fault);
}

const struct trace_slots *trace_writer_slots(const struct trace_writer *writer)
{
    return &writer->slots;
}

uint64_t trace_writer_size(const struct trace_writer *writer)
{
    return writer->size;
}

void trace_writer_destroy(struct trace_writer *writer)
{
    if (writer) {
        ZSTD_freeCCtx(writer->compressor);
        free(writer->slots.entries);
        free(writer->stamps);
        free(writer);
    }
}
