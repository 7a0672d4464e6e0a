#include "harness/python/record/receiver.h"

#include "allocators/clock.h"
#include "results/files/own_files.h"
#include "results/memory.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MAX_WORDS_AT_ONCE = CHANNEL_WORDS / 8, /* so that a waiting sender soon gets room */
    FLUSH_INTERVAL_NS = 1000000000,        /* the most that is lost if `record` is killed */
    SWEEP_INTERVAL_NS = 10000000,
};

bool receiver_open(struct receiver *receiver, const char *path, bool all_processes,
                   struct error *error)
{
    *receiver = (struct receiver){
        .path = path,
        .file = memfd_create("pymembench-record", MFD_CLOEXEC),
        .session = MAP_FAILED,
        .channel_count = SESSION_MAX_CHANNELS,
        .last_flush_ns = clock_now_ns(),
    };
    size_t size = session_size(receiver->channel_count);
    if (receiver->file >= 0 && ftruncate(receiver->file, (off_t)size) == 0) {
        receiver->session = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, receiver->file, 0);
    }
    if (receiver->session == MAP_FAILED) {
        error_format(error, "cannot create memory to share with the program: %s", strerror(errno));
        close(receiver->file);
        return false;
    }
    receiver->session->magic = SESSION_MAGIC;
    receiver->session->records_forks = all_processes;
    receiver->session->reader = getpid();
    receiver->session->channel_count = receiver->channel_count;
    return true;
}

/* A path, since programs close the descriptors that they do not know before they start others. */
char *receiver_address(const struct receiver *receiver)
{
    return text_format("/proc/%d/fd/%d", getpid(), receiver->file);
}

static char *next_path(struct receiver *receiver)
{
    if (++receiver->started == 1) {
        return text_copy(receiver->path);
    }
    const char *extension = strrchr(receiver->path, '.');
    int length = (int)(extension - receiver->path);
    /* Without --all-processes, only one of them stays. */
    return receiver->session->records_forks
               ? text_format("%.*s.%d%s", length, receiver->path, receiver->started, extension)
               : text_format("%s.%d-%d.part", receiver->path, (int)getpid(), receiver->started);
}

/* `parent` is NULL for a new interpreter. */
static bool start_recording(struct receiver *receiver, size_t index, const struct recording *parent,
                            struct error *error)
{
    char *path = next_path(receiver);
    int python_version = receiver->session->channels[index].python_version;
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

static bool receive_long(struct receiver *receiver, struct recording *recording,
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
    if (kind == MESSAGE_FORK && size < (uint64_t)receiver->channel_count &&
        !receiver->recordings[size]) {
        return start_recording(receiver, size, recording, error);
    }
    return is_garbled(error);
}

static bool receive(struct receiver *receiver, int index, uint64_t *received, struct error *error)
{
    struct channel *channel = &receiver->session->channels[index];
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

static bool receive_all_channels(struct receiver *receiver, uint64_t *received, struct error *error)
{
    for (int index = 0; index < receiver->channel_count; index++) {
        const struct channel *channel = &receiver->session->channels[index];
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

static bool finish_recording(struct receiver *receiver, int index, int signal, struct error *error)
{
    struct recording *recording = receiver->recordings[index];
    if (recording && recording_has_own_events(recording)) {
        struct trace_summary summary;
        if (!recording_finish(recording, signal, &summary, error)) {
            return false;
        }
        snprintf(summary.command, sizeof summary.command, "%.199s",
                 summary.is_fork ? "a fork" : receiver->session->channels[index].command);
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
static bool sweep(struct receiver *receiver, struct error *error)
{
    for (int index = 1; index < receiver->channel_count; index++) {
        struct channel *channel = &receiver->session->channels[index];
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

static bool do_chores(struct receiver *receiver, struct error *error)
{
    int64_t now = clock_now_ns();
    if (now - receiver->last_flush_ns > FLUSH_INTERVAL_NS) {
        receiver->last_flush_ns = now;
        for (int index = 0; index < receiver->channel_count; index++) {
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

bool receiver_poll(struct receiver *receiver, uint64_t *received, struct error *error)
{
    if (receive_all_channels(receiver, received, error) && do_chores(receiver, error)) {
        return true;
    }
    receiver->session->is_closed = true;
    return false;
}

/* Puts the trace of the interpreter with the most events at the path. The first to start may be
 * only a launcher, or a launcher's look at its interpreter. */
static bool choose_main_trace(struct receiver *receiver, struct error *error)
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
    while (!receiver->session->records_forks && receiver->summary_count > 1) {
        struct trace_summary *last = &receiver->summaries[--receiver->summary_count];
        unlink(last->path);
        free(last->path);
        receiver->session->unrecorded++;
    }
    return true;
}

bool receiver_finish(struct receiver *receiver, int signal, struct error *error)
{
    /* A daemon may have left the process group and still be sending: stop after what a channel
     * holds, once for each generation of forks that could be waiting behind another. */
    int rounds_left = receiver->channel_count * (CHANNEL_WORDS / MAX_WORDS_AT_ONCE);
    uint64_t received = 1;
    while (received > 0 && rounds_left-- >= 0) {
        received = 0;
        if (!receive_all_channels(receiver, &received, error)) {
            return false;
        }
    }
    for (int index = 0; index < receiver->channel_count; index++) {
        if (!finish_recording(receiver, index, index == 0 ? signal : 0, error)) {
            return false;
        }
    }
    return choose_main_trace(receiver, error);
}

void receiver_close(struct receiver *receiver)
{
    receiver->session->is_closed = true;
    munmap(receiver->session, session_size(receiver->channel_count));
    close(receiver->file);
    for (int index = 0; index < receiver->channel_count; index++) {
        recording_destroy(receiver->recordings[index]);
    }
    for (size_t index = 0; index < receiver->summary_count; index++) {
        free(receiver->summaries[index].path);
    }
    free(receiver->summaries);
}
