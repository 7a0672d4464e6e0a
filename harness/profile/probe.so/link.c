#include "harness/profile/probe.so/link.h"

#include "allocators/clock.h"
#include "harness/meters/rss.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct probe_session *session;

static struct probe_record *record;

/* Copied before a fork: by the time the child looks, its parent's record may be gone. */
static struct interpreter_facts inherited_facts;
static bool was_attached;
static bool is_fork;

int64_t link_cpu_time_ns(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return used.tv_sec * INT64_C(1000000000) + used.tv_nsec;
}

static void before_fork(void)
{
    if (record) {
        inherited_facts = record->facts;
        was_attached = record->is_attached;
    }
}

static void after_fork_in_child(void)
{
    record = NULL;
    is_fork = true;
}

bool link_open(void)
{
    const char *path = getenv(PROBE_VARIABLE);
    int file = path ? open(path, O_RDWR | O_CLOEXEC | O_NOCTTY) : -1;
    if (file < 0) {
        return false;
    }
    /* A process that outlives the harness may find anything at all behind the path. */
    struct stat status;
    struct probe_session *shared = MAP_FAILED;
    if (fstat(file, &status) == 0 && status.st_size == sizeof *shared) {
        shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    }
    close(file);
    if (shared == MAP_FAILED || shared->magic != PROBE_MAGIC) {
        return false;
    }
    madvise(shared, sizeof *shared, MADV_DONTDUMP);
    session = shared;
    pthread_atfork(before_fork, NULL, after_fork_in_child);
    return true;
}

static struct probe_record *claim_slot(void)
{
    struct stat space = {0};
    stat("/proc/self/ns/pid", &space);
    for (size_t slot = 0; slot < PROBE_SLOTS && space.st_ino == session->pid_namespace; slot++) {
        pid_t nobody = 0;
        if (atomic_compare_exchange_strong(&session->owners[slot], &nobody, getpid())) {
            return &session->records[slot];
        }
    }
    /* It still gets the cell's settings, and writes where nobody reads. */
    session->unrecorded++;
    void *spare = mmap(NULL, sizeof *record + _Alignof(struct probe_record), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (spare == MAP_FAILED) {
        link_abort(&(struct fault){"out of memory"}, false);
    }
    return (void *)((char *)spare + -(uintptr_t)spare % _Alignof(struct probe_record));
}

struct probe_record *link_record(void)
{
    if (record) {
        return record;
    }
    record = claim_slot();
    record->parent = getppid();
    record->is_fork = is_fork;
    if (is_fork) {
        record->facts = inherited_facts;
        record->baseline_rss = rss_sample(0);
        record->is_attached = was_attached;
    } else {
        record->start_cpu_ns = link_cpu_time_ns(); /* what came before an exec is not Python's */
    }
    record->started_ns = clock_now_ns();
    return record;
}

bool link_is_recording(void)
{
    return record && !record->finished_ns && session->phase != PHASE_STOPPING;
}

void link_abort(const struct fault *fault, bool is_allocator_fault)
{
    if (!atomic_exchange(&session->has_fault, true)) {
        session->fault = *fault;
        session->is_allocator_fault = is_allocator_fault;
    }
    _exit(EXIT_FAILURE);
}

bool link_has_record(void)
{
    return record != NULL;
}
