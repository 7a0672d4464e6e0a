#include "harness/injected/explain/state.h"

#include "allocators/clock.h"
#include "harness/injected/common/interpreter.h"
#include "harness/system/proc.h"

#include <pthread.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum {
    SHORTEST_WAIT_NS = 1000000
};

struct findings *findings;
_Atomic bool is_sampling;
THREAD_LOCAL int busy;

static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static clockid_t progress_clock = CLOCK_MONOTONIC;
static int64_t progress_origin_ns;
static int pauses;
static int64_t paused_at_ns; /* by progress_clock */
static pthread_t pausing_thread;
static int64_t others_seen_ns; /* by progress_clock */

void state_lock(void)
{
    busy++;
    pthread_mutex_lock(&mutex);
}

void state_unlock(void)
{
    pthread_mutex_unlock(&mutex);
    busy--;
}

void state_after_fork(void)
{
    mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    busy--;
    is_sampling = false;
    pauses = 0;
}

/* How long this thread has waited for a processor since its last call. */
static int64_t new_wait_ns(void)
{
    static struct proc_text file;
    static THREAD_LOCAL int64_t waited_ns;
    int64_t before_ns = waited_ns;
    if (proc_read(&file, "/proc/thread-self/schedstat")) {
        waited_ns = proc_number(&file, " ");
    }
    return waited_ns > before_ns ? waited_ns - before_ns : 0;
}

/* How long no thread of the process has used a processor since the last call. While one thread
 * waits for a processor, another may have it. */
static int64_t new_idle_ns(int64_t now_ns)
{
    static int64_t idle_ns;
    int64_t before_ns = idle_ns;
    idle_ns = now_ns - clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    return idle_ns > before_ns ? idle_ns - before_ns : 0;
}

static int64_t least_of(int64_t first, int64_t second)
{
    return first < second ? first : second;
}

/* How much of the gap since the last call the process spent waiting for a processor. A wait often
 * comes just as it is being read, after the clock was. It then lies in the next gap. */
static int64_t wait_in_gap_ns(int64_t gap_ns, int64_t now_ns)
{
    static THREAD_LOCAL int64_t left_over_ns;
    if (gap_ns <= SHORTEST_WAIT_NS) {
        left_over_ns = 0;
        return 0;
    }
    int64_t new_ns = new_wait_ns();
    int64_t wait_ns = least_of(least_of(new_ns + left_over_ns, new_idle_ns(now_ns)), gap_ns);
    left_over_ns = new_ns;
    return wait_ns;
}

/* Without a GIL, the other threads work on during a pause. That is progress for as long as they
 * keep allocating or freeing. */
static int64_t clock_in_pause_ns(void)
{
    if (python_is_free_threaded() && !pthread_equal(pthread_self(), pausing_thread)) {
        int64_t now_ns = clock_read_ns(progress_clock);
        paused_at_ns += least_of(now_ns - others_seen_ns, SHORTEST_WAIT_NS);
        others_seen_ns = now_ns;
    }
    return paused_at_ns;
}

int64_t progress_now_ns(void)
{
    static int64_t last_ns;
    state_lock();
    int64_t now_ns = pauses > 0 ? clock_in_pause_ns() : clock_read_ns(progress_clock);
    int64_t gap_ns = now_ns - last_ns;
    if (progress_clock == CLOCK_MONOTONIC && pauses == 0) {
        progress_origin_ns += wait_in_gap_ns(gap_ns, now_ns);
    }
    last_ns = now_ns;
    now_ns -= progress_origin_ns;
    state_unlock();
    return now_ns;
}

void progress_restart(bool by_cpu_time)
{
    state_lock();
    progress_clock = by_cpu_time ? CLOCK_PROCESS_CPUTIME_ID : CLOCK_MONOTONIC;
    others_seen_ns = paused_at_ns = clock_read_ns(progress_clock);
    progress_set_back(0);
    state_unlock();
}

void progress_set_back(int64_t to_ns)
{
    state_lock();
    int64_t ahead_ns = progress_now_ns() - to_ns;
    progress_origin_ns += ahead_ns;
    state_unlock();
}

void progress_pause(void)
{
    state_lock();
    if (pauses == 0) {
        int64_t now_ns = progress_now_ns();
        paused_at_ns = now_ns + progress_origin_ns;
        pausing_thread = pthread_self();
        others_seen_ns = paused_at_ns;
    }
    pauses++;
    state_unlock();
}

void progress_resume(void)
{
    state_lock();
    int64_t now_ns = progress_now_ns();
    if (pauses > 0 && --pauses == 0) {
        progress_set_back(now_ns);
    }
    state_unlock();
}

int64_t resident_bytes(uintptr_t start, size_t size)
{
    unsigned char pages[4096];
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    uintptr_t end = start + size;
    int64_t count = 0;
    for (start -= start % page; start < end; start += sizeof pages * page) {
        size_t length = end - start < sizeof pages * page ? end - start : sizeof pages * page;
        if (mincore((void *)start, length, pages) != 0) { // NOLINT(performance-no-int-to-ptr)
            return 0;
        }
        for (size_t index = 0; index < (length + page - 1) / page; index++) {
            count += pages[index] & 1;
        }
    }
    return count * (int64_t)page;
}
