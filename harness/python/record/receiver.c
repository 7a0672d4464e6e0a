#include "harness/python/record/receiver.h"

#include "allocators/clock.h"
#include "harness/system/interrupt.h"
#include "results/files/own_files.h"
#include "results/memory.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_WORDS_AT_ONCE = CHANNEL_WORDS / 8, /* so that a waiting sender soon gets room */
    FLUSH_INTERVAL_NS = 1000000000,        /* the most that is lost if `record` is killed */
    SWEEP_INTERVAL_NS = 10000000,
    IDLE_WAIT_US = 1000,
    BUSY_WORDS = 4096, /* with fewer waiting, polling would only fight the sender for its cache */
};

static char *next_path(struct trace_receiver *receiver)
{
    if (++receiver->started == 1) {
        return text_copy(receiver->path);
    }
    const char *extension = strrchr(receiver->path, '.');
    int length = (int)(extension - receiver->path);
    /* Without --all-processes, only one trace stays, so the others get temporary names. */
    return receiver->all_processes
               ? text_format("%.*s.%d%s", length, receiver->path, receiver->started, extension)
               : text_format("%s.%d-%d.part", receiver->path, (int)getpid(), receiver->started);
}

/* `parent` is NULL for a new interpreter. */
static bool start_recording(struct trace_receiver *receiver, size_t index,
                            const struct recording *parent, struct error *error)
{
    char *path = next_path(receiver);
    int python_version = receiver->channels->all[index].python_version;
    if (!file_may_be_replaced(path, error)) {
        free(path);
        return false;
    }
    receiver->recordings[index] =
        parent ? recording_fork(parent, path, error) : recording_start(path, python_version, error);
    free(path);
    return receiver->recordings[index];
}

static bool is_garbled(struct error *error)
{
    return FAIL(error, "the program wrote over the memory that carries its events");
}

static bool receive_long(struct trace_receiver *receiver, struct recording *recording,
                         const uint64_t words[MESSAGE_MAX_WORDS], struct error *error)
{
    uint64_t kind = words[0] >> MESSAGE_TAG_BITS;
    uint64_t size = words[1];
    if (kind <= TRACE_FREE && words[2]) {
        return recording_add(recording, kind, size, words[2], words[3], error);
    }
    if (kind == MESSAGE_EXEC) {
        return recording_exec(recording, error);
    }
    if (kind == MESSAGE_FORK && size < CHANNEL_COUNT && !receiver->recordings[size]) {
        return start_recording(receiver, size, recording, error);
    }
    return is_garbled(error);
}

static bool receive(struct trace_receiver *receiver, int index, uint64_t *received,
                    struct error *error)
{
    struct channel *channel = &receiver->channels->all[index];
    struct recording *recording = receiver->recordings[index];
    uint64_t start = channel->read;
    uint64_t waiting = atomic_load_explicit(&channel->written, memory_order_acquire) - start;
    uint64_t end = start + (waiting < MAX_WORDS_AT_ONCE ? waiting : MAX_WORDS_AT_ONCE);
    uint64_t next = start;
    bool is_sound = waiting <= CHANNEL_WORDS || is_garbled(error);
    while (is_sound && next < end) {
        uint64_t word = channel->words[next++ % CHANNEL_WORDS];
        uint64_t tag = word & ((1 << MESSAGE_TAG_BITS) - 1);
        uint64_t address = word >> MESSAGE_ADDRESS_SHIFT;
        if (tag < TAG_LONG && address) {
            is_sound = recording_add(recording, tag == SHORT_FREE ? TRACE_FREE : TRACE_MALLOC,
                                     (word >> MESSAGE_TAG_BITS) & MESSAGE_MAX_SHORT_SIZE, address,
                                     0, error);
            continue;
        }
        uint64_t words[MESSAGE_MAX_WORDS] = {word};
        for (int count = 1; count < MESSAGE_MAX_WORDS; count++) {
            words[count] = channel->words[next++ % CHANNEL_WORDS];
        }
        is_sound =
            tag == TAG_LONG ? receive_long(receiver, recording, words, error) : is_garbled(error);
    }
    atomic_store_explicit(&channel->read, next, memory_order_release);
    *received += next - start;
    return is_sound;
}

static bool receive_all_channels(struct trace_receiver *receiver, uint64_t *received,
                                 struct error *error)
{
    for (int index = 0; index < CHANNEL_COUNT; index++) {
        const struct channel *channel = &receiver->channels->all[index];
        /* Not before the first event, so that a failed start leaves an older trace alone. */
        if (!receiver->recordings[index] && channel->state == CHANNEL_STARTED && channel->written &&
            !start_recording(receiver, index, NULL, error)) {
            return false;
        }
        if (receiver->recordings[index] && !receive(receiver, index, received, error)) {
            return false;
        }
    }
    return true;
}

static bool finish_recording(struct trace_receiver *receiver, int index, int signal,
                             struct error *error)
{
    struct recording *recording = receiver->recordings[index];
    if (recording && recording_has_own_events(recording)) {
        struct trace_summary summary;
        if (!recording_finish(recording, signal, &summary, error)) {
            return false;
        }
        snprintf(summary.command, sizeof summary.command, "%.199s",
                 summary.is_fork ? "a fork" : receiver->channels->all[index].command);
        size_t earlier = receiver->summary_count++;
        size_t place = strcmp(summary.path, receiver->path) == 0 ? 0 : earlier;
        receiver->summaries = memory_resize(receiver->summaries, earlier + 1, sizeof summary);
        memmove(receiver->summaries + place + 1, receiver->summaries + place,
                (earlier - place) * sizeof summary);
        receiver->summaries[place] = summary;
    }
    recording_destroy(recording);
    receiver->recordings[index] = NULL;
    return true;
}

/* Finishes the traces of processes that are gone, and frees their channels for others. */
static bool sweep(struct trace_receiver *receiver, struct error *error)
{
    for (int index = 1; index < CHANNEL_COUNT; index++) {
        struct channel *channel = &receiver->channels->all[index];
        if (receiver->recordings[index] && channel->pid > 0 && kill(channel->pid, 0) != 0 &&
            errno == ESRCH && channel->read == channel->written) {
            if (!finish_recording(receiver, index, 0, error)) {
                return false;
            }
            channel->pid = 0;
            channel->written = 0;
            channel->read = 0;
            channel->state = CHANNEL_FREE;
        }
    }
    return true;
}

static bool do_chores(struct trace_receiver *receiver, struct error *error)
{
    int64_t now = clock_now_ns();
    if (now - receiver->last_flush_ns > FLUSH_INTERVAL_NS) {
        receiver->last_flush_ns = now;
        for (int index = 0; index < CHANNEL_COUNT; index++) {
            if (receiver->recordings[index] &&
                !recording_flush(receiver->recordings[index], error)) {
                return false;
            }
        }
    }
    if (now - receiver->last_sweep_ns > SWEEP_INTERVAL_NS) {
        receiver->last_sweep_ns = now;
        return sweep(receiver, error);
    }
    return true;
}

static void *receive_until_stopped(void *argument)
{
    struct trace_receiver *receiver = argument;
    while (!receiver->should_stop && !receiver->has_failed) {
        uint64_t received = 0;
        receiver->has_failed = !receive_all_channels(receiver, &received, &receiver->error) ||
                               !do_chores(receiver, &receiver->error);
        if (received < BUSY_WORDS) {
            usleep(IDLE_WAIT_US);
        }
    }
    receiver->channels->is_closed = receiver->has_failed;
    return NULL;
}

bool receiver_start(struct trace_receiver *receiver, struct probe_session *session,
                    struct error *error)
{
    receiver->channels = session_channels(session);
    receiver->channels->records_forks = receiver->all_processes;
    receiver->channels->reader = getpid();
    receiver->last_flush_ns = clock_now_ns();
    if (!interrupt_start_thread(&receiver->thread, receive_until_stopped, receiver)) {
        return FAIL(error, "cannot receive a trace: %s", strerror(errno));
    }
    receiver->session = session;
    return true;
}

/* Puts the trace of the interpreter with the most events at the path. The first to start may be
 * only a launcher, or a short run in which a launcher asks the interpreter about itself. */
static bool choose_main_trace(struct trace_receiver *receiver, struct error *error)
{
    struct trace_summary *first = receiver->summaries;
    struct trace_summary *busiest = first;
    for (struct trace_summary *each = first; each < first + receiver->summary_count; each++) {
        busiest = !each->is_fork && each->events > busiest->events ? each : busiest;
    }
    if (busiest != first) {
        char *spare = text_format("%s.%d.part", receiver->path, (int)getpid());
        bool is_swapped = rename(first->path, spare) == 0 &&
                          rename(busiest->path, first->path) == 0 &&
                          rename(spare, busiest->path) == 0;
        free(spare);
        if (!is_swapped) {
            return FAIL(error, "cannot write %s: %s", receiver->path, strerror(errno));
        }
        struct trace_summary other = *first;
        char *paths[] = {first->path, busiest->path};
        *first = *busiest;
        *busiest = other;
        first->path = paths[0];
        busiest->path = paths[1];
    }
    while (!receiver->all_processes && receiver->summary_count > 1) {
        struct trace_summary *last = &receiver->summaries[--receiver->summary_count];
        unlink(last->path);
        free(last->path);
        receiver->unrecorded++;
    }
    return true;
}

static bool finish_all(struct trace_receiver *receiver, int signal, struct error *error)
{
    /* A process that could not be killed may still be sending. So read at most a full channel for
     * each generation of forks: a child's channel is read only after its parent's. */
    int rounds_left = CHANNEL_COUNT * (CHANNEL_WORDS / MAX_WORDS_AT_ONCE);
    uint64_t received = 1;
    while (received > 0 && rounds_left-- >= 0) {
        received = 0;
        if (!receive_all_channels(receiver, &received, error)) {
            return false;
        }
    }
    for (int index = 0; index < CHANNEL_COUNT; index++) {
        if (!finish_recording(receiver, index, index == 0 ? signal : 0, error)) {
            return false;
        }
    }
    return choose_main_trace(receiver, error);
}

void receiver_finish(struct trace_receiver *receiver, int signal)
{
    if (!receiver->session) {
        return;
    }
    receiver->should_stop = true;
    pthread_join(receiver->thread, NULL);
    receiver->has_failed = receiver->has_failed || !finish_all(receiver, signal, &receiver->error);
    receiver->unrecorded += receiver->session->unrecorded;
    receiver->channels->is_closed = true;
    receiver->channels = NULL;
    receiver->session = NULL;
}

void receiver_free(struct trace_receiver *receiver)
{
    for (int index = 0; index < CHANNEL_COUNT; index++) {
        recording_destroy(receiver->recordings[index]);
    }
    for (size_t index = 0; index < receiver->summary_count; index++) {
        free(receiver->summaries[index].path);
    }
    free(receiver->summaries);
}
