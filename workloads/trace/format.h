/* The trace file, as docs/formats.md specifies it: a header, blocks of events, and an end marker.
 *
 *   event   one request: malloc, calloc, realloc or free
 *   slot    the number that stands for a live allocation in place of its address. A new allocation
 *           takes the slot that was freed last, or else the lowest that was never used.
 *   age     how many mallocs, callocs and reallocs have followed an allocation's own
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TRACE_MAGIC "\x89PYMEM\r\n"
#define TRACE_MAX_SIZE ((UINT64_C(1) << 48) - 1) /* of one request, and of all that are live */

enum {
    TRACE_VERSION = 1,
    TRACE_MAGIC_SIZE = 8,
    TRACE_HEADER_SIZE = 24,
    TRACE_BLOCK_HEADER_SIZE = 32,
    TRACE_MAX_DECODED = 256 * 1024,              /* bytes of events in one block */
    TRACE_MAX_STORED = TRACE_MAX_DECODED + 4096, /* the same, compressed at the worst */
    TRACE_MAX_AGE = 4096,                        /* older allocations are named by slot */
    TRACE_MAX_SLOTS = INT32_MAX,
};

/* The low bits of the number that starts an event. */
enum trace_tag {
    TAG_MALLOC,
    TAG_CALLOC,
    TAG_FREE_BY_AGE,
    TAG_FREE_BY_SLOT,
    TAG_REALLOC_BY_AGE,
    TAG_REALLOC_BY_SLOT,
};

enum {
    TAG_BITS = 3
};

enum trace_request {
    TRACE_MALLOC,
    TRACE_CALLOC,
    TRACE_REALLOC,
    TRACE_FREE,
};

struct trace_event {
    enum trace_request request;
    uint32_t slot;
    uint64_t size;     /* 0 for a free */
    uint64_t old_size; /* 0 for a malloc or calloc */
};

struct trace_header {
    uint32_t version;
    uint32_t python_major;
    uint32_t python_minor;
};

/* One with no events is the end marker. */
struct trace_block_header {
    uint64_t first_event; /* how many came before it */
    uint32_t events;
    uint32_t slots; /* ever used, at its end */
    uint32_t stored_size;
    uint32_t stored_checksum;
    uint32_t signal; /* in the end marker: what killed the program, or 0 */
};

/* CRC-32, as in gzip. */
uint32_t trace_checksum(const uint8_t *bytes, size_t size);

void trace_header_pack(const struct trace_header *header, uint8_t bytes[TRACE_HEADER_SIZE]);
void trace_block_header_pack(const struct trace_block_header *header,
                             uint8_t bytes[TRACE_BLOCK_HEADER_SIZE]);

/* These fill in the header, and are false if its checksum is wrong. */
bool trace_header_unpack(const uint8_t bytes[TRACE_HEADER_SIZE], struct trace_header *header);
bool trace_block_header_unpack(const uint8_t bytes[TRACE_BLOCK_HEADER_SIZE],
                               struct trace_block_header *header);
