/* A master with a warm heap forks workers. Each serves some requests and runs one full collection,
 * which writes to the header of every container that is not frozen, and so copies its page.
 *
 * Workers run one after another. That gives each the same private pages as if they ran together,
 * and lets them share the heap's listener. */
#include "workloads/field/objects/warm_heap.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    DEFAULT_WORKERS = 4,
    REQUESTS = 1000,
    TREE_CHILDREN = 19,
};

enum worker_exit {
    WORKER_OUT_OF_MEMORY = 3,
    WORKER_LEFT_GARBAGE,
};

struct prefork_config {
    int64_t live_objects;
    bool freeze;
};

static bool warm_up(struct run *run)
{
    const struct prefork_config *config = run->config;
    if (!warm_heap_build(run, run->state, config->live_objects)) {
        return false;
    }
    warm_heap_settle(run, config->freeze);
    return true;
}

static uint64_t collected_so_far(const struct heap *heap)
{
    uint64_t collected = 0;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        collected += heap->statistics[generation].collected;
    }
    return collected;
}

/* Ends by stopping itself, so that the master can read its memory. */
static _Noreturn void serve(struct run *run)
{
    struct heap *heap = run->heap;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    heap->allocator = run->allocator; /* past the master's count, which is in shared memory */
    uint64_t collected_before = collected_so_far(heap);
    for (int request = 0; request < REQUESTS; request++) {
        struct object *tree = cyclic_tree_new(heap, TREE_CHILDREN);
        if (!tree) {
            _exit(WORKER_OUT_OF_MEMORY);
        }
        object_release(heap, tree);
    }
    heap_collect(heap, OLDEST_GENERATION);
    if (collected_so_far(heap) - collected_before != REQUESTS * (TREE_CHILDREN + 1)) {
        _exit(WORKER_LEFT_GARBAGE);
    }
    run->clock.pause(run->clock.context); /* hands in this process's count of instructions */
    raise(SIGSTOP);
    _exit(0);
}

static bool worker_failed(struct run *run, int status)
{
    if (WIFSIGNALED(status)) {
        return FAULT(&run->fault, "a worker was killed by signal %d", WTERMSIG(status));
    }
    return WEXITSTATUS(status) == WORKER_OUT_OF_MEMORY
               ? run_out_of_memory(run)
               : FAULT(&run->fault, "a worker did not collect exactly its own garbage");
}

static bool run_worker(struct run *run, int64_t *dirty_bytes)
{
    pid_t worker = fork();
    if (worker == 0) {
        serve(run);
    }
    int status = 0;
    if (worker < 0 || TEMP_FAILURE_RETRY(waitpid(worker, &status, WUNTRACED)) < 0) {
        return FAULT(&run->fault, "cannot run a worker: %s", strerror(errno));
    }
    if (!WIFSTOPPED(status)) {
        return worker_failed(run, status);
    }
    run->clock.pause(run->clock.context);
    int64_t bytes = run->private_dirty_bytes(worker);
    kill(worker, SIGKILL);
    TEMP_FAILURE_RETRY(waitpid(worker, NULL, 0));
    run->clock.resume(run->clock.context);
    *dirty_bytes += bytes;
    return bytes >= 0 || FAULT(&run->fault, "cannot read a worker's memory in /proc");
}

static bool work(struct run *run)
{
    int64_t dirty_bytes = 0;
    run->items = run_scaled(run, DEFAULT_WORKERS);
    for (uint64_t worker = 0; worker < run->items; worker++) {
        if (!run_worker(run, &dirty_bytes)) {
            return false;
        }
    }
    run_report(run, "worker_private_dirty_bytes", (double)dirty_bytes / (double)run->items);
    return true;
}

static bool finish(struct run *run)
{
    return warm_heap_release(run, run->state);
}

static const struct setting settings[] = {
    LIVE_OBJECTS_SETTING(struct prefork_config, "500000", "containers in the master's warm heap"),
    FREEZE_SETTING(struct prefork_config),
    {0},
};

const struct workload prefork_workload = {
    .name = "prefork",
    .help = "forks workers from a warm heap, and each collects; shows the private dirty pages "
            "that this costs, which freeze avoids",
    .item = "worker",
    .reach = REACHES_COLLECTOR,
    .settings = settings,
    .state_size = sizeof(struct warm_heap),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .twin = "prefork",
};
