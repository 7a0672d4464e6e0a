/* Checksums would stop nearly every mutation at the door, so each input is read three ways: as a
 * file, as a file with its checksums put right, and as the events of one well-formed block. */
#include "tests/fuzz/fuzz.h"
#include "workloads/trace/reader.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zstd.h>

enum {
    LARGEST_INPUT = 1 << 16,
    MAX_EVENTS = 1 << 16,
};

/* Follows the events with books of its own: the replay trusts that they are possible. */
static void audit(const char *path)
{
    static uint64_t sizes[MAX_EVENTS]; /* one more than a live slot's size, or 0 */
    struct trace_reader reader;
    struct fault fault = {0};
    REQUIRE(trace_reader_open(&reader, path, &fault));
    void *memory = malloc(trace_reader_memory_size(&reader));
    trace_reader_start(&reader, memory);
    uint64_t events = reader.outline.events < MAX_EVENTS ? reader.outline.events : MAX_EVENTS;
    memset(sizes, 0, events * sizeof *sizes);
    uint64_t live_bytes = 0;
    while (reader.events_read < events) {
        struct trace_event event;
        REQUIRE(trace_reader_next(&reader, &event, &fault));
        REQUIRE(event.slot < reader.outline.slots && event.slot < events);
        bool is_new = event.request == TRACE_MALLOC || event.request == TRACE_CALLOC;
        REQUIRE(sizes[event.slot] == (is_new ? 0 : event.old_size + 1));
        sizes[event.slot] = event.request == TRACE_FREE ? 0 : event.size + 1;
        live_bytes += event.size - event.old_size;
        REQUIRE(live_bytes == reader.slots.live_bytes && live_bytes <= TRACE_MAX_SIZE);
    }
    trace_reader_close(&reader);
    free(memory);
}

static void read_as_file(const uint8_t *bytes, size_t size)
{
    static int file;
    static char path[32];
    if (!*path) {
        file = memfd_create("trace", 0);
        snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    }
    REQUIRE(pwrite(file, bytes, size, 0) == (ssize_t)size && ftruncate(file, (off_t)size) == 0);
    struct fault fault = {0};
    if (trace_check(path, &fault)) {
        audit(path);
    } else {
        REQUIRE(strstr(fault.message, path));
    }
}

static void repair_checksums(uint8_t *bytes, size_t size)
{
    struct trace_header header;
    trace_header_unpack(bytes, &header);
    trace_header_pack(&header, bytes);
    for (size_t offset = TRACE_HEADER_SIZE; offset + TRACE_BLOCK_HEADER_SIZE <= size;) {
        struct trace_block_header block;
        trace_block_header_unpack(bytes + offset, &block);
        size_t start = offset + TRACE_BLOCK_HEADER_SIZE;
        if (block.stored_size <= size - start) {
            block.stored_checksum = trace_checksum(bytes + start, block.stored_size);
        }
        trace_block_header_pack(&block, bytes + offset);
        offset = start + block.stored_size;
    }
}

/* The input's first two bytes are the counts for the block's header. */
static size_t wrap_as_block(const uint8_t *data, size_t size, uint8_t *bytes, size_t capacity)
{
    static ZSTD_CCtx *compressor;
    compressor = compressor ? compressor : ZSTD_createCCtx();
    size_t start = TRACE_HEADER_SIZE + TRACE_BLOCK_HEADER_SIZE;
    size_t stored =
        ZSTD_compressCCtx(compressor, bytes + start, capacity - start, data + 2, size - 2, -5);
    REQUIRE(!ZSTD_isError(stored));
    trace_header_pack(&(struct trace_header){TRACE_VERSION, 3, 13}, bytes);
    const struct trace_block_header block = {
        .events = data[0],
        .slots = data[1],
        .stored_size = (uint32_t)stored,
        .stored_checksum = trace_checksum(bytes + start, stored),
    };
    trace_block_header_pack(&block, bytes + TRACE_HEADER_SIZE);
    return start + stored;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t bytes[2 * LARGEST_INPUT];
    read_as_file(data, size);
    if (size >= TRACE_HEADER_SIZE && size <= LARGEST_INPUT) {
        memcpy(bytes, data, size);
        repair_checksums(bytes, size);
        read_as_file(bytes, size);
    }
    if (size >= 2 && size <= LARGEST_INPUT) {
        read_as_file(bytes, wrap_as_block(data, size, bytes, sizeof bytes));
    }
    return 0;
}
