/* How heap.so hands its records to the harness. Processes share one pipe, and a piece is small
 * enough to arrive whole. */
#pragma once

#include <limits.h>
#include <stdint.h>

struct heap_piece {
    int64_t stream; /* tells interpreters apart, even two that one process becomes by exec */
    int32_t size;
    int32_t ending; /* in a stream's last piece, 1 more than its enum heap_cause; else 0 */
    uint8_t records[PIPE_BUF - 16];
};
