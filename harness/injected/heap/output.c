#include "harness/injected/heap/output.h"

#include "allocators/clock.h"
#include "harness/injected/protocol/heap_pipe.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static const char *pipe_path;
static struct heap_piece piece;

void output_open(const char *path)
{
    pipe_path = path;
    piece.stream = (int64_t)((uint64_t)clock_now_ns() << 22 | (uint64_t)getpid());
}

/* The pipe is opened each time, as a program may close the descriptors that it does not know. */
void output_flush(void)
{
    int saved_errno = errno;
    int file = TEMP_FAILURE_RETRY(open(pipe_path, O_WRONLY | O_CLOEXEC));
    if (file < 0 || TEMP_FAILURE_RETRY(write(file, &piece, sizeof piece)) < 0) {
        pipe_path = ""; /* a stream may end early, but must have no gap */
    }
    close(file);
    piece.size = 0;
    errno = saved_errno;
}

void output_bytes(const uint8_t *records, size_t size)
{
    if ((size_t)piece.size + size > sizeof piece.records) {
        output_flush();
    }
    memcpy(piece.records + piece.size, records, size);
    piece.size += (int32_t)size;
}

void output_record(enum heap_kind kind, const int64_t *numbers, size_t count)
{
    uint8_t bytes[HEAP_MAX_RECORD];
    output_bytes(bytes, heap_record_encode(kind, numbers, count, bytes));
}

void output_close(enum heap_cause cause)
{
    piece.ending = (int32_t)cause + 1;
    output_flush();
}
