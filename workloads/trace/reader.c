#include "workloads/trace/reader.h"

#include "allocators/pages.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ZSTD_STATIC_LINKING_ONLY /* for a decompressor that lives in our memory */
#include <zstd.h>

/* The reader's memory holds these, the slots' entries, then the decompressor. */
struct reader_buffers {
    uint8_t stored[TRACE_MAX_STORED];
    uint8_t decoded[TRACE_MAX_DECODED];
    uint32_t recent_slots[TRACE_MAX_AGE];
    uint64_t entries[];
};

static bool damaged(const struct trace_reader *reader, const char *cause, struct fault *fault)
{
    return FAULT(fault, "%s is damaged: the block at byte %" PRId64 " %s", reader->path,
                 reader->block_offset, cause);
}

static bool read_at(const struct trace_reader *reader, int64_t offset, void *bytes, size_t size,
                    struct fault *fault)
{
    ssize_t count = TEMP_FAILURE_RETRY(pread(reader->file, bytes, size, offset));
    return count == (ssize_t)size || FAULT(fault, "cannot read %s: %s", reader->path,
                                           count < 0 ? strerror(errno) : "it became shorter");
}

static bool read_header(struct trace_reader *reader, int64_t file_size, struct fault *fault)
{
    uint8_t bytes[TRACE_HEADER_SIZE] = {0};
    size_t size = file_size < TRACE_HEADER_SIZE ? (size_t)file_size : TRACE_HEADER_SIZE;
    if (!read_at(reader, 0, bytes, size, fault)) {
        return false;
    }
    if (memcmp(bytes, TRACE_MAGIC, TRACE_MAGIC_SIZE) != 0) {
        return FAULT(fault, "%s is %s; `pymembench record` makes one", reader->path,
                     size ? "not a trace" : "empty, and so not a trace");
    }
    if (size < TRACE_HEADER_SIZE) {
        return FAULT(fault, "%s is cut short inside its header", reader->path);
    }
    struct trace_header *header = &reader->outline.header;
    if (!trace_header_unpack(bytes, header)) {
        return FAULT(fault, "%s is damaged: its header has a wrong checksum", reader->path);
    }
    return header->version == TRACE_VERSION ||
           FAULT(fault, "%s has trace format version %" PRIu32 ", and this pymembench reads %d",
                 reader->path, header->version, TRACE_VERSION);
}

/* Steps to the next block, which must start with event `first_event`. */
static bool read_block_header(struct trace_reader *reader, uint64_t first_event,
                              struct fault *fault)
{
    struct trace_block_header *block = &reader->block;
    uint8_t bytes[TRACE_BLOCK_HEADER_SIZE];
    reader->block_offset = reader->next_offset;
    if (!read_at(reader, reader->block_offset, bytes, sizeof bytes, fault)) {
        return false;
    }
    if (!trace_block_header_unpack(bytes, block)) {
        return damaged(reader, "has a header with a wrong checksum", fault);
    }
    if (block->first_event != first_event) {
        return damaged(reader, "does not follow from the one before it", fault);
    }
    if (block->stored_size > TRACE_MAX_STORED || block->events > TRACE_MAX_DECODED ||
        block->slots > TRACE_MAX_SLOTS || block->slots > first_event + block->events ||
        (block->events == 0) != (block->stored_size == 0)) {
        return damaged(reader, "has impossible sizes in its header", fault);
    }
    reader->next_offset += TRACE_BLOCK_HEADER_SIZE + block->stored_size;
    return true;
}

static bool read_outline(struct trace_reader *reader, int64_t file_size, struct fault *fault)
{
    struct trace_outline *outline = &reader->outline;
    const struct trace_block_header *block = &reader->block;
    reader->next_offset = TRACE_HEADER_SIZE;
    while (reader->next_offset + TRACE_BLOCK_HEADER_SIZE <= file_size) {
        if (!read_block_header(reader, outline->events, fault)) {
            return false;
        }
        if (block->events == 0) {
            outline->signal = block->signal;
            return reader->next_offset == file_size ||
                   damaged(reader, "ends the trace, but more bytes follow", fault);
        }
        if (reader->next_offset <= file_size) {
            outline->events += block->events;
            outline->slots = block->slots > outline->slots ? block->slots : outline->slots;
        }
    }
    outline->is_cut_short = true;
    return true;
}

static bool inspect(struct trace_reader *reader, struct fault *fault)
{
    struct stat status;
    if (fstat(reader->file, &status) != 0 || !S_ISREG(status.st_mode)) {
        return FAULT(fault, "%s is not a regular file", reader->path);
    }
    if (!read_header(reader, status.st_size, fault) ||
        !read_outline(reader, status.st_size, fault)) {
        return false;
    }
    return reader->outline.events > 0 ||
           FAULT(fault, "%s %s", reader->path,
                 reader->outline.is_cut_short ? "is cut short before the end of its first block"
                                              : "holds no events");
}

bool trace_reader_open(struct trace_reader *reader, const char *path, struct fault *fault)
{
    /* Without O_NONBLOCK, opening a named pipe would wait for a writer. */
    *reader =
        (struct trace_reader){.path = path, .file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)};
    if (reader->file < 0) {
        return FAULT(fault, "cannot read %s: %s", path, strerror(errno));
    }
    if (!inspect(reader, fault)) {
        trace_reader_close(reader);
        return false;
    }
    return true;
}

size_t trace_reader_memory_size(const struct trace_reader *reader)
{
    return sizeof *reader->buffers + reader->outline.slots * sizeof(uint64_t) +
           ZSTD_estimateDCtxSize();
}

void trace_reader_start(struct trace_reader *reader, void *memory)
{
    reader->buffers = memory;
    reader->decompressor = ZSTD_initStaticDCtx(reader->buffers->entries + reader->outline.slots,
                                               ZSTD_estimateDCtxSize());
    trace_reader_rewind(reader);
}

void trace_reader_rewind(struct trace_reader *reader)
{
    reader->slots = (struct trace_slots){.entries = reader->buffers->entries};
    reader->events_read = 0;
    reader->next_offset = TRACE_HEADER_SIZE;
    reader->block = (struct trace_block_header){0};
    reader->allocations = 0;
    reader->last_named_slot = 0;
}

void trace_reader_close(struct trace_reader *reader)
{
    close(reader->file);
}

static bool load_block(struct trace_reader *reader, struct fault *fault)
{
    struct reader_buffers *buffers = reader->buffers;
    const struct trace_block_header *block = &reader->block;
    if (!read_block_header(reader, reader->events_read, fault) ||
        !read_at(reader, reader->block_offset + TRACE_BLOCK_HEADER_SIZE, buffers->stored,
                 block->stored_size, fault)) {
        return false;
    }
    if (trace_checksum(buffers->stored, block->stored_size) != block->stored_checksum) {
        return damaged(reader, "has a wrong checksum", fault);
    }
    size_t size = ZSTD_decompressDCtx(reader->decompressor, buffers->decoded,
                                      sizeof buffers->decoded, buffers->stored, block->stored_size);
    if (ZSTD_isError(size)) {
        damaged(reader, "cannot be decompressed", fault);
        fault_append(fault, " (%s)", ZSTD_getErrorName(size));
        return false;
    }
    reader->cursor = buffers->decoded;
    reader->end = buffers->decoded + size;
    return true;
}

static inline bool read_number(struct trace_reader *reader, uint64_t *number)
{
    *number = 0;
    for (int shift = 0; shift < 56 && reader->cursor < reader->end; shift += 7) {
        uint8_t byte = *reader->cursor++;
        *number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) {
            return true;
        }
    }
    return false;
}

/* The slot that an event names, which need not be a live one. */
static uint64_t named_slot(struct trace_reader *reader, bool by_age, uint64_t value)
{
    if (by_age) {
        bool is_known = value < TRACE_MAX_AGE && value < reader->allocations;
        uint64_t position = (reader->allocations - 1 - value) % TRACE_MAX_AGE;
        return is_known ? reader->buffers->recent_slots[position] : UINT64_MAX;
    }
    uint64_t slot = reader->last_named_slot + (value & 1 ? ~(value >> 1) : value >> 1);
    reader->last_named_slot = (uint32_t)slot;
    return slot;
}

/* Gives what is wrong with the event, or NULL. */
static const char *decode_event(struct trace_reader *reader, struct trace_event *event)
{
    struct trace_slots *slots = &reader->slots;
    uint64_t number = 0;
    if (!read_number(reader, &number)) {
        return "has an event that does not end";
    }
    uint64_t tag = number & ((1 << TAG_BITS) - 1);
    uint64_t value = number >> TAG_BITS;
    if (tag > TAG_REALLOC_BY_SLOT) {
        return "has an unknown kind of event";
    }
    if (tag <= TAG_CALLOC) {
        if (slots->live == reader->outline.slots) {
            return "has more live allocations than its header says";
        }
        *event = (struct trace_event){tag == TAG_CALLOC ? TRACE_CALLOC : TRACE_MALLOC,
                                      slot_take(slots, value), value, 0};
    } else {
        uint64_t slot =
            named_slot(reader, tag == TAG_FREE_BY_AGE || tag == TAG_REALLOC_BY_AGE, value);
        if (!slot_is_live(slots, slot)) {
            return "frees or resizes an allocation that is not live";
        }
        *event = (struct trace_event){TRACE_FREE, (uint32_t)slot, 0, slots->entries[slot]};
        if (tag <= TAG_FREE_BY_SLOT) {
            slot_release(slots, event->slot);
            return NULL;
        }
        event->request = TRACE_REALLOC;
        if (!read_number(reader, &event->size)) {
            return "has an event that does not end";
        }
        slot_resize(slots, event->slot, event->size);
    }
    reader->buffers->recent_slots[reader->allocations++ % TRACE_MAX_AGE] = event->slot;
    return slots->live_bytes > TRACE_MAX_SIZE ? "asks for more memory than a process can have"
                                              : NULL;
}

bool trace_reader_next(struct trace_reader *reader, struct trace_event *event, struct fault *fault)
{
    const struct trace_block_header *block = &reader->block;
    if (reader->events_read == block->first_event + block->events && !load_block(reader, fault)) {
        return false;
    }
    const char *problem = decode_event(reader, event);
    if (!problem && ++reader->events_read == block->first_event + block->events &&
        (reader->cursor != reader->end || reader->slots.used != block->slots)) {
        problem = "does not hold what its header says";
    }
    return !problem || damaged(reader, problem, fault);
}

bool trace_check(const char *path, struct fault *fault)
{
    struct trace_reader reader;
    if (!trace_reader_open(&reader, path, fault)) {
        return false;
    }
    const struct trace_outline *outline = &reader.outline;
    struct trace_event event;
    /* Not resident until used: the number of slots is as yet only a claim. */
    void *memory = pages_map(trace_reader_memory_size(&reader));
    bool is_sound = memory || FAULT(fault, "out of memory for reading %s", path);
    if (is_sound) {
        trace_reader_start(&reader, memory);
    }
    while (is_sound && reader.events_read < outline->events) {
        is_sound = trace_reader_next(&reader, &event, fault);
    }
    if (is_sound && outline->is_cut_short) {
        fault_format(fault,
                     "%s is cut short; replaying the %" PRIu64 " events up to its last whole block",
                     path, outline->events);
    } else if (is_sound && outline->signal) {
        fault_format(fault,
                     "%s is cut short, as its program was killed by signal %" PRIu32
                     "; replaying the %" PRIu64 " events up to then",
                     path, outline->signal, outline->events);
    }
    pages_unmap(memory, trace_reader_memory_size(&reader));
    trace_reader_close(&reader);
    return is_sound;
}
