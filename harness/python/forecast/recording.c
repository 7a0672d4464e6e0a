#include "harness/python/forecast/recording.h"

#include "harness/injected/protocol/heap_pipe.h"
#include "harness/measure/supervisor.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "workloads/heap/file.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_STREAMS = 64, /* at once; one more takes the place of the smallest */
    PIPE_SIZE = 1 << 20,
    LAST_PIECE = -1, /* a size: the harness's own word that the run is over */
};

struct stream {
    int64_t name;
    int64_t size;
    enum heap_cause cause;
    struct heap_writer writer;
};

struct receiver {
    int pipe[2];
    const char *program;
    struct stream *streams[MOST_STREAMS];
    int failure; /* an errno */
};

static void stream_destroy(struct stream *stream)
{
    if (stream && stream->writer.stream) {
        fclose(stream->writer.stream);
    }
    free(stream);
}

static bool add_record(struct stream *stream, enum heap_kind kind, const int64_t *numbers,
                       size_t count)
{
    uint8_t bytes[HEAP_MAX_RECORD];
    return heap_writer_add(&stream->writer, bytes, heap_record_encode(kind, numbers, count, bytes));
}

static struct stream *stream_create(const struct receiver *receiver, int64_t name)
{
    FILE *file = tmpfile();
    if (!file) {
        return NULL;
    }
    fcntl(fileno(file), F_SETFD, FD_CLOEXEC);
    struct stream *stream = memory_array(1, sizeof *stream);
    stream->name = name;
    stream->cause = CAUSE_KILLED;
    heap_writer_start(&stream->writer, file);
    int64_t letters[HEAP_MAX_NUMBERS];
    size_t length = strnlen(receiver->program, HEAP_MAX_NUMBERS);
    for (size_t index = 0; index < length; index++) {
        letters[index] = (unsigned char)receiver->program[index];
    }
    add_record(stream, HEAP_NAME, letters, length);
    return stream;
}

static struct stream **place_by_size(struct receiver *receiver, int sign)
{
    struct stream **chosen = receiver->streams;
    for (struct stream **each = chosen; each < receiver->streams + MOST_STREAMS; each++) {
        chosen = sign * (*each ? (*each)->size : -1) > sign * (*chosen ? (*chosen)->size : -1)
                     ? each
                     : chosen;
    }
    return chosen;
}

/* NULL for the rest of a stream that has lost its place. */
static struct stream *stream_of(struct receiver *receiver, const struct heap_piece *piece)
{
    for (size_t index = 0; index < MOST_STREAMS; index++) {
        if (receiver->streams[index] && receiver->streams[index]->name == piece->stream) {
            return receiver->streams[index];
        }
    }
    struct heap_record first;
    const uint8_t *cursor = piece->records;
    if (!heap_record_decode(&cursor, cursor + piece->size, &first) || first.kind != HEAP_START) {
        return NULL;
    }
    struct stream **place = place_by_size(receiver, -1);
    stream_destroy(*place);
    *place = stream_create(receiver, piece->stream);
    receiver->failure = *place ? receiver->failure : errno;
    return *place;
}

static void *receive(void *context)
{
    struct receiver *receiver = context;
    struct heap_piece piece;
    while (read(receiver->pipe[0], &piece, sizeof piece) == sizeof piece &&
           piece.size != LAST_PIECE) {
        struct stream *stream =
            (size_t)piece.size <= sizeof piece.records ? stream_of(receiver, &piece) : NULL;
        if (!stream) {
            continue;
        }
        stream->size += piece.size;
        stream->cause = piece.ending ? (enum heap_cause)(piece.ending - 1) : stream->cause;
        if (!heap_writer_add(&stream->writer, piece.records, (size_t)piece.size) ||
            ferror(stream->writer.stream)) {
            receiver->failure = receiver->failure ? receiver->failure : errno;
        }
    }
    return NULL;
}

static FILE *finish_largest(struct receiver *receiver, const json_t *entry, struct error *error)
{
    struct stream *stream = *place_by_size(receiver, 1);
    FILE *file = stream ? stream->writer.stream : NULL;
    if (file) {
        double others = fmax(entry_figure(entry, "process_count") - 1, 0) +
                        (double)json_array_size(json_object_get(entry, "unprobed_processes"));
        bool has_failed = stream->cause == CAUSE_FINISHED &&
                          (!entry || entry_failed(entry) || json_object_get(entry, "interrupted"));
        const int64_t end[END_NUMBERS] = {has_failed ? CAUSE_PROGRAM_FAILED : stream->cause,
                                          (int64_t)fmax(entry_figure(entry, "exit_time_ns"), 0),
                                          (int64_t)others};
        /* In a block of its own, so that a file which lacks only its last bytes loses nothing else.
         */
        bool is_written = heap_writer_flush(&stream->writer) &&
                          add_record(stream, HEAP_END, end, END_NUMBERS) &&
                          heap_writer_flush(&stream->writer) && fseek(file, 0, SEEK_SET) == 0;
        receiver->failure = is_written || receiver->failure ? receiver->failure : errno;
    }
    if (receiver->failure) {
        error_format(error, "cannot keep the recording in a temporary file: %s",
                     strerror(receiver->failure));
        return NULL;
    }
    if (!file) {
        error_format(error, "%s",
                     !entry                ? "interrupted before anything was recorded"
                     : entry_failed(entry) ? member_text(entry, "error_message")
                                           : "the program ended before anything was recorded");
        return NULL;
    }
    stream->writer.stream = NULL;
    return file;
}

static bool start_receiving(struct receiver *receiver, pthread_t *thread)
{
    fcntl(receiver->pipe[0], F_SETPIPE_SZ, PIPE_SIZE);
    return interrupt_start_thread(thread, receive, receiver);
}

FILE *heap_record(const struct program_options *options, json_t **entry, struct error *error)
{
    struct receiver receiver = {{-1, -1}, .program = options->program->workload.name};
    struct cell cell;
    pthread_t thread;
    FILE *file = NULL;
    *entry = NULL;
    if (!cell_create(&cell, &(struct cell_choice){.program = &options->program->workload}, error)) {
        return NULL;
    }
    if (pipe2(receiver.pipe, O_CLOEXEC) == 0 && start_receiving(&receiver, &thread)) {
        struct program_options own = *options;
        char *path = text_format("/proc/%d/fd/%d", (int)getpid(), receiver.pipe[1]);
        own.mode = MODE_RECORD_HEAP;
        own.heap_pipe = path;
        *entry = measure_alone(program_job(&cell, &own));
        (void)!TEMP_FAILURE_RETRY(write(receiver.pipe[1], &(struct heap_piece){.size = LAST_PIECE},
                                        sizeof(struct heap_piece)));
        pthread_join(thread, NULL);
        file = finish_largest(&receiver, *entry, error);
        free(path);
    } else {
        error_format(error, "cannot receive a recording: %s", strerror(errno));
    }
    for (size_t index = 0; index < MOST_STREAMS; index++) {
        stream_destroy(receiver.streams[index]);
    }
    close(receiver.pipe[0]);
    close(receiver.pipe[1]);
    cell_destroy(&cell);
    return file;
}
