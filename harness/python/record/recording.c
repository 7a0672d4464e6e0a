#include "harness/python/record/recording.h"

#include "harness/python/record/address_map.h"
#include "results/memory.h"
#include "workloads/trace/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct recording {
    int file;
    struct trace_writer *writer;
    struct address_map live;
    struct trace_summary summary;
    uint64_t inherited_events;
    struct fault fault;
};

static bool cannot_write(const struct recording *recording, struct error *error)
{
    return FAIL(error, "cannot write %s: %s", recording->summary.path, recording->fault.message);
}

static struct recording *open_file(const char *path, const struct trace_summary *past,
                                   struct error *error)
{
    int file = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (file < 0) {
        error_format(error, "cannot write %s: %s", path, strerror(errno));
        return NULL;
    }
    struct recording *recording = memory_array(1, sizeof *recording);
    recording->file = file;
    recording->summary = *past;
    recording->summary.path = text_copy(path);
    recording->inherited_events = past->events;
    return recording;
}

static struct recording *if_it_has_a_writer(struct recording *recording, struct error *error)
{
    if (recording->writer) {
        return recording;
    }
    cannot_write(recording, error);
    recording_destroy(recording);
    return NULL;
}

struct recording *recording_start(const char *path, int python_version, struct error *error)
{
    struct recording *recording =
        open_file(path, &(struct trace_summary){.python_version = python_version}, error);
    if (!recording) {
        return NULL;
    }
    recording->live = address_map_create();
    recording->writer = trace_writer_create(recording->file, python_version / 100,
                                            python_version % 100, &recording->fault);
    return if_it_has_a_writer(recording, error);
}

struct recording *recording_fork(const struct recording *parent, const char *path,
                                 struct error *error)
{
    struct recording *recording = open_file(path, &parent->summary, error);
    if (!recording) {
        return NULL;
    }
    recording->summary.is_fork = true;
    recording->live = address_map_copy(&parent->live);
    recording->writer = trace_writer_clone(parent->writer, recording->file, &recording->fault);
    return if_it_has_a_writer(recording, error);
}

static bool write_event(struct recording *recording, struct trace_event *event)
{
    recording->summary.events++;
    recording->summary.requests[event->request]++;
    return trace_writer_add(recording->writer, event, &recording->fault);
}

static bool write_free(struct recording *recording, const struct allocation *allocation)
{
    struct trace_summary *summary = &recording->summary;
    summary->lifetimes[summary_bucket(summary->events - allocation->birth)]++;
    return write_event(recording,
                       &(struct trace_event){.request = TRACE_FREE, .slot = allocation->slot});
}

static bool add_free(struct recording *recording, uint64_t address)
{
    struct allocation *place = address_map_place(&recording->live, address);
    if (!place->address) {
        recording->summary.strays++;
        return true;
    }
    bool is_written = write_free(recording, place);
    address_map_remove(&recording->live, place);
    return is_written;
}

static bool add_allocation(struct recording *recording, struct trace_event *event, uint64_t address,
                           uint64_t old_address)
{
    struct allocation allocation = {.birth = recording->summary.events};
    if (event->request == TRACE_REALLOC) {
        struct allocation *old = address_map_place(&recording->live, old_address);
        if (old->address) {
            allocation = *old;
            event->slot = old->slot;
            address_map_remove(&recording->live, old);
        } else {
            recording->summary.strays++;
            event->request = TRACE_MALLOC;
        }
    }
    struct allocation *place = address_map_place(&recording->live, address);
    if (place->address) { /* the hooks missed the free of this address */
        recording->summary.strays++;
        if (!add_free(recording, address)) {
            return false;
        }
        place = address_map_place(&recording->live, address);
    }
    recording->summary.sizes[summary_bucket(event->size)]++;
    if (!write_event(recording, event)) {
        return false;
    }
    allocation.address = address;
    allocation.slot = event->slot;
    address_map_fill(&recording->live, place, allocation);
    return true;
}

bool recording_add(struct recording *recording, enum trace_request request, uint64_t size,
                   uint64_t address, uint64_t old_address, struct error *error)
{
    struct trace_event event = {.request = request, .size = size};
    bool is_written = request == TRACE_FREE
                          ? add_free(recording, address)
                          : add_allocation(recording, &event, address, old_address);
    return is_written || cannot_write(recording, error);
}

static int by_birth(const void *left, const void *right)
{
    uint64_t first = ((const struct allocation *)left)->birth;
    uint64_t second = ((const struct allocation *)right)->birth;
    return (first > second) - (first < second);
}

/* Frees the blocks in the order of their birth, as the map's order would reveal their addresses. */
bool recording_exec(struct recording *recording, struct error *error)
{
    struct address_map old = recording->live;
    size_t count = 0;
    for (size_t index = 0; count < old.count; index++) {
        if (old.places[index].address) {
            old.places[count++] = old.places[index];
        }
    }
    qsort(old.places, count, sizeof *old.places, by_birth);
    bool is_written = true;
    for (size_t index = 0; is_written && index < count; index++) {
        is_written = write_free(recording, &old.places[index]);
    }
    address_map_destroy(&old);
    recording->live = address_map_create();
    recording->summary.execs++;
    return is_written || cannot_write(recording, error);
}

bool recording_flush(struct recording *recording, struct error *error)
{
    return trace_writer_flush(recording->writer, &recording->fault) ||
           cannot_write(recording, error);
}

bool recording_has_own_events(const struct recording *recording)
{
    return recording->summary.events > recording->inherited_events;
}

bool recording_finish(struct recording *recording, int signal, struct trace_summary *summary,
                      struct error *error)
{
    if (!trace_writer_finish(recording->writer, signal, &recording->fault)) {
        return cannot_write(recording, error);
    }
    const struct trace_slots *slots = trace_writer_slots(recording->writer);
    *summary = recording->summary;
    summary->path = text_copy(summary->path);
    summary->file_size = trace_writer_size(recording->writer);
    summary->peak_live_bytes = slots->peak_bytes;
    summary->peak_live_blocks = slots->used;
    summary->never_freed = slots->live;
    return true;
}

void recording_destroy(struct recording *recording)
{
    if (!recording) {
        return;
    }
    struct stat status;
    if (!recording_has_own_events(recording) && lstat(recording->summary.path, &status) == 0 &&
        S_ISREG(status.st_mode)) {
        unlink(recording->summary.path);
    }
    close(recording->file);
    trace_writer_destroy(recording->writer);
    address_map_destroy(&recording->live);
    free(recording->summary.path);
    free(recording);
}
