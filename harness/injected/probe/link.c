#include "harness/injected/probe/link.h"

#include "allocators/clock.h"
#include "harness/injected/protocol/channel.h"
#include "harness/injected/protocol/turn_state.h"
#include "harness/system/rss.h"
#include "harness/system/shared_memory.h"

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
    size_t size = sizeof *session;
    struct probe_session *shared = shared_memory_join(getenv(PROBE_VARIABLE), size);
    if (!shared) {
        size = TRACED_SESSION_SIZE;
        shared = shared_memory_join(getenv(PROBE_VARIABLE), size);
    }
    if (!shared || shared->magic != PROBE_MAGIC) {
        return false;
    }
    turn_join(shared->request.turn_path);
    madvise(shared, size, MADV_DONTDUMP);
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
    /* A process without a slot still gets the cell's settings. Its record is private memory. */
    session->unrecorded++;
    void *spare = mmap(NULL, sizeof *record + _Alignof(struct probe_record), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (spare == MAP_FAILED) {
        link_abort(&(struct fault){"out of memory"}, FAULT_OF_PROBE);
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
        record->start_cpu_ns =
            clock_read_ns(CLOCK_PROCESS_CPUTIME_ID); /* what came before an exec is not Python's */
    }
    record->started_ns = clock_now_ns();
    return record;
}

bool link_is_recording(void)
{
    return record && !record->finished_ns && session->phase != PHASE_STOPPING;
}

void link_abort(const struct fault *fault, enum fault_kind kind)
{
    if (!atomic_exchange(&session->has_fault, true)) {
        session->fault = *fault;
        session->fault_kind = kind;
    }
    _exit(EXIT_FAILURE);
}

bool link_has_record(void)
{
    return record != NULL;
}
