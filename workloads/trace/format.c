#include "workloads/trace/format.h"

#include <pthread.h>
#include <string.h>

static uint32_t remainders[256];

static void compute_remainders(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 8; bit++) {
            remainder = (remainder >> 1) ^ (remainder & 1 ? UINT32_C(0xedb88320) : 0);
        }
        remainders[byte] = remainder;
    }
}

uint32_t trace_checksum(const uint8_t *bytes, size_t size)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, compute_remainders);
    uint32_t checksum = UINT32_MAX;
    for (size_t index = 0; index < size; index++) {
        checksum = remainders[(checksum ^ bytes[index]) & 0xff] ^ (checksum >> 8);
    }
    return ~checksum;
}

static void put_word(uint8_t *bytes, uint32_t word)
{
    for (int index = 0; index < 4; index++) {
        bytes[index] = (uint8_t)(word >> (8 * index));
    }
}

static uint32_t get_word(const uint8_t *bytes)
{
    return bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

/* The last word of each header is the checksum of the rest. */
static void seal(uint8_t *bytes, size_t size)
{
    put_word(bytes + size - 4, trace_checksum(bytes, size - 4));
}

static bool is_sealed(const uint8_t *bytes, size_t size)
{
    return get_word(bytes + size - 4) == trace_checksum(bytes, size - 4);
}

void trace_header_pack(const struct trace_header *header, uint8_t bytes[TRACE_HEADER_SIZE])
{
    static const char magic[] = TRACE_MAGIC;
    memcpy(bytes, magic, TRACE_MAGIC_SIZE);
    put_word(bytes + 8, header->version);
    put_word(bytes + 12, header->python_major);
    put_word(bytes + 16, header->python_minor);
    seal(bytes, TRACE_HEADER_SIZE);
}

bool trace_header_unpack(const uint8_t bytes[TRACE_HEADER_SIZE], struct trace_header *header)
{
    header->version = get_word(bytes + 8);
    header->python_major = get_word(bytes + 12);
    header->python_minor = get_word(bytes + 16);
    return is_sealed(bytes, TRACE_HEADER_SIZE);
}

void trace_block_header_pack(const struct trace_block_header *header,
                             uint8_t bytes[TRACE_BLOCK_HEADER_SIZE])
{
    put_word(bytes, (uint32_t)header->first_event);
    put_word(bytes + 4, (uint32_t)(header->first_event >> 32));
    put_word(bytes + 8, header->events);
    put_word(bytes + 12, header->slots);
    put_word(bytes + 16, header->stored_size);
    put_word(bytes + 20, header->stored_checksum);
    put_word(bytes + 24, header->signal);
    seal(bytes, TRACE_BLOCK_HEADER_SIZE);
}

bool trace_block_header_unpack(const uint8_t bytes[TRACE_BLOCK_HEADER_SIZE],
                               struct trace_block_header *header)
{
    header->first_event = get_word(bytes) | (uint64_t)get_word(bytes + 4) << 32;
    header->events = get_word(bytes + 8);
    header->slots = get_word(bytes + 12);
    header->stored_size = get_word(bytes + 16);
    header->stored_checksum = get_word(bytes + 20);
    header->signal = get_word(bytes + 24);
    return is_sealed(bytes, TRACE_BLOCK_HEADER_SIZE);
}
