/* A pool of threads of which two are busy at a time. In each round the next two free the bursts
 * that the two before them left, and then allocate their own, with one survivor each. The rounds
 * are in step, so live bytes are the same on every run. */
#include "workloads/field/blocks/block_chain.h"

#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

enum {
    DEFAULT_ROUNDS = 40,
    LANES = 2,
    MAX_THREADS = 256,
    MIN_BLOCK = 16,
    MAX_BLOCK = 2048,
};

struct thread_handoff_config {
    int64_t threads;
    int64_t burst;
};

/* One line of work that passes from thread to thread. */
struct lane {
    struct block_chain burst;
    struct block_chain survivors;
    struct random random;
    uint64_t blocks;
};

struct member {
    struct run *run;
    pthread_t thread;
    int64_t index;
};

struct thread_handoff {
    struct member members[MAX_THREADS];
    int64_t started;
    struct lane lanes[LANES];
    int64_t held_after[2][LANES]; /* bytes, after each half: one is read as the other is written */
    int64_t first_half;           /* of the present call of `work`, counted from the pass's start */
    int64_t last_half;            /* below first_half, it tells the members to end */
    pthread_mutex_t lock;
    pthread_barrier_t barrier; /* of the members and the main thread */
    _Atomic(const char *) problem;
};

/* Like the GIL, the lock is held for a stretch of work and not for each request. */
static void take_turn(struct run *run, struct lane *shared, bool allocates)
{
    const struct thread_handoff_config *config = run->config;
    struct thread_handoff *pool = run->state;
    const struct allocator *allocator = &run->allocator;
    if (!allocator->thread_safe) {
        pthread_mutex_lock(&pool->lock);
    }
    struct lane lane = *shared; /* a copy, or the lanes would share a cache line */
    if (allocates) {
        bool has_memory = true;
        while (has_memory && lane.burst.bytes < config->burst) {
            size_t size = MIN_BLOCK + random_below(&lane.random, MAX_BLOCK - MIN_BLOCK);
            has_memory = chain_extend(&lane.burst, allocator, size);
        }
        lane.blocks += lane.burst.count + 1;
        if (!has_memory || !chain_extend(&lane.survivors, allocator, MAX_BLOCK)) {
            pool->problem = "out of memory";
        }
    } else if (!chain_free(&lane.burst, allocator)) {
        pool->problem = "a live block was overwritten";
    }
    *shared = lane;
    pool->held_after[allocates][shared - pool->lanes] = lane.burst.bytes + lane.survivors.bytes;
    if (!allocator->thread_safe) {
        pthread_mutex_unlock(&pool->lock);
    }
}

/* A round has two halves, each ended by the barrier. The last round of a call of `work` only frees.
 * An allocator may tidy up after a thread that ends, so all threads stay for the final RSS. */
static void *serve(void *argument)
{
    const struct member *member = argument;
    struct thread_handoff *pool = member->run->state;
    pthread_mutex_lock(&pool->lock); /* until the barrier is set up */
    pthread_mutex_unlock(&pool->lock);
    for (;;) {
        pthread_barrier_wait(&pool->barrier);
        int64_t last_half = pool->last_half;
        if (last_half < pool->first_half) {
            return NULL;
        }
        for (int64_t half = pool->first_half; half <= last_half; half++) {
            int64_t first_busy = half / 2 * LANES % pool->started;
            int64_t lane = (member->index - first_busy + pool->started) % pool->started;
            if (lane < LANES) {
                take_turn(member->run, &pool->lanes[lane], half % 2);
            }
            pthread_barrier_wait(&pool->barrier);
        }
    }
}

static void run_rounds(struct run *run, int64_t rounds)
{
    struct thread_handoff *pool = run->state;
    pool->first_half = pool->last_half;
    pool->last_half += 2 * rounds;
    pthread_barrier_wait(&pool->barrier);
    for (int64_t half = pool->first_half; half <= pool->last_half; half++) {
        pthread_barrier_wait(&pool->barrier);
        int64_t bytes = 0;
        for (int lane = 0; lane < LANES; lane++) {
            bytes += pool->held_after[half % 2][lane];
        }
        live_bytes_set(run->live, bytes, bytes);
    }
    run->items = 0;
    for (int lane = 0; lane < LANES; lane++) {
        run->items += pool->lanes[lane].blocks;
    }
}

static bool finish(struct run *run)
{
    struct thread_handoff *pool = run->state;
    pool->last_half = -1;
    pthread_barrier_wait(&pool->barrier);
    for (int64_t index = 0; index < pool->started; index++) {
        pthread_join(pool->members[index].thread, NULL);
    }
    pthread_barrier_destroy(&pool->barrier);
    bool is_intact = true;
    for (struct lane *lane = pool->lanes; lane < pool->lanes + LANES; lane++) {
        is_intact &= run_free_chain(run, &lane->survivors);
    }
    return is_intact;
}

static bool warm_up(struct run *run)
{
    const struct thread_handoff_config *config = run->config;
    struct thread_handoff *pool = run->state;
    if (run->allocator.is_bound_to_thread) {
        return FAULT(&run->fault,
                     "this allocator serves only one thread, as libpython does from 3.12");
    }
    for (struct lane *lane = pool->lanes; lane < pool->lanes + LANES; lane++) {
        lane->random.state = random_next(&run->random);
    }
    pthread_mutex_init(&pool->lock, NULL);
    pthread_mutex_lock(&pool->lock);
    int failure = 0;
    while (!failure && pool->started < config->threads) {
        struct member *member = &pool->members[pool->started];
        *member = (struct member){.run = run, .index = pool->started};
        failure = pthread_create(&member->thread, NULL, serve, member);
        pool->started += !failure;
    }
    pthread_barrier_init(&pool->barrier, NULL, pool->started + 1);
    pthread_mutex_unlock(&pool->lock);
    if (failure) {
        finish(run);
        return FAULT(&run->fault, "cannot start a thread: %s", strerror(failure));
    }
    return true;
}

static bool work(struct run *run)
{
    struct thread_handoff *pool = run->state;
    run_rounds(run, run_scaled(run, DEFAULT_ROUNDS));
    if (pool->problem) {
        finish(run);
        return FAULT(&run->fault, "%s", pool->problem);
    }
    return true;
}

/* By then each thread of a pool of the default size has allocated ten bursts. */
static double steady_scale(const void *config)
{
    (void)config;
    return 1;
}

static const struct setting settings[] = {
    {.name = "threads",
     .kind = SETTING_INTEGER,
     .offset = offsetof(struct thread_handoff_config, threads),
     .unit = "threads",
     .initial = "8",
     .minimum = LANES + 1,
     .maximum = MAX_THREADS,
     .help = "the size of the pool"},
    {.name = "burst",
     .kind = SETTING_SIZE,
     .offset = offsetof(struct thread_handoff_config, burst),
     .initial = "8M",
     .minimum = 1,
     .maximum = 1LL << 36,
     .help = "what a thread allocates in its turn, in blocks of up to 2K"},
    {0},
};

const struct workload thread_handoff_workload = {
    .name = "thread-handoff",
    .help = "threads free bursts that other threads allocated; shows per-thread heaps inflating "
            "RSS, and what a cap on their number saves",
    .item = "block",
    .reach = REACHES_ALLOCATOR,
    .settings = settings,
    .state_size = sizeof(struct thread_handoff),
    .warm_up = warm_up,
    .work = work,
    .finish = finish,
    .steady_scale = steady_scale,
};
