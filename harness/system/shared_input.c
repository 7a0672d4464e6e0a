#include "harness/system/shared_input.h"

#include "allocators/clock.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define LONGEST_READING_NS INT64_C(10000000000) /* before the first run */

enum {
    CHUNK_BYTES = 1 << 16,
    PATIENCE_MS = 300, /* with a silent pipe, before the first run */
};

/* Threads may still use it when the process ends, so there is one, and it is never freed. */
static struct shared_input {
    int file;
    off_t start;
    _Atomic off_t size;
    _Atomic bool has_ended;
    _Atomic bool is_cut;
    _Atomic bool run_was_cut;
} shared;

/* False once there is no more. */
static bool keep_more(void)
{
    char chunk[CHUNK_BYTES];
    ssize_t length = read(STDIN_FILENO, chunk, sizeof chunk);
    if (length < 0 && (errno == EINTR || errno == EAGAIN)) {
        return true;
    }
    shared.is_cut =
        length > 0 && (shared.size + length > SHARED_INPUT_LIMIT ||
                       pwrite(shared.file, chunk, (size_t)length, shared.size) != length);
    shared.size += length > 0 && !shared.is_cut ? length : 0;
    shared.has_ended = length <= 0 || shared.is_cut;
    return !shared.has_ended;
}

static bool has_more(int timeout_ms)
{
    return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, timeout_ms) > 0;
}

static void *keep_the_rest(void *unused)
{
    while (!has_more(-1) || keep_more()) {
    }
    return unused;
}

/* Ends when the run closes its end. Frees the descriptor's cell. */
static void *feed(void *cell)
{
    int end = *(int *)cell;
    char chunk[CHUNK_BYTES];
    free(cell);
    for (off_t sent = 0;;) {
        bool had_ended = shared.has_ended;
        ssize_t length = pread(shared.file, chunk, sizeof chunk, sent);
        if (length > 0) {
            length = write(end, chunk, (size_t)length);
            sent += length;
        } else if (had_ended) {
            shared.run_was_cut |= shared.is_cut;
            break;
        }
        if (length < 0 || (length == 0 && poll(&(struct pollfd){end, 0, 0}, 1, 5) > 0)) {
            break;
        }
    }
    close(end);
    return NULL;
}

static bool start_thread(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    return interrupt_start_thread(&thread, function, argument) && pthread_detach(thread) == 0;
}

struct shared_input *shared_input_open(void)
{
    struct stat status;
    if (fstat(STDIN_FILENO, &status) != 0 || S_ISCHR(status.st_mode) || S_ISDIR(status.st_mode)) {
        return NULL;
    }
    if (S_ISREG(status.st_mode) && access("/proc/self/fd/0", R_OK) == 0) {
        shared.start = lseek(STDIN_FILENO, 0, SEEK_CUR);
        shared.has_ended = true;
        return &shared;
    }
    shared.file = memfd_create("pymembench", MFD_CLOEXEC);
    int64_t end_ns = clock_now_ns() + LONGEST_READING_NS;
    while (clock_now_ns() < end_ns && has_more(PATIENCE_MS) && keep_more()) {
    }
    if (!shared.has_ended && !start_thread(keep_the_rest, NULL)) {
        shared.has_ended = shared.is_cut = true;
    }
    return &shared;
}

int shared_input_for_run(struct shared_input *input, struct error *error)
{
    if (!input) {
        return 0;
    }
    int ends[2] = {-1, -1};
    if (input->has_ended && !input->is_cut) {
        char path[48];
        snprintf(path, sizeof path, "/proc/self/fd/%d", input->file);
        ends[0] = open(path, O_RDONLY | O_CLOEXEC);
        lseek(ends[0], input->start, SEEK_SET);
    } else if (pipe2(ends, O_CLOEXEC) == 0) {
        int *cell = memory_array(1, sizeof *cell);
        *cell = ends[1];
        if (!start_thread(feed, cell)) {
            free(cell);
            close(ends[0]);
            close(ends[1]);
            ends[0] = -1;
        }
    }
    if (ends[0] < 0) {
        error_format(error, "cannot give it standard input: %s", strerror(errno));
    }
    return ends[0];
}

bool shared_input_was_whole(const struct shared_input *input, struct error *error)
{
    return !input || !input->run_was_cut ||
           FAIL(error, "its input is more than the 1 GiB that can be kept of a pipe; redirect it "
                       "from a file");
}
