#include "harness/tune/gauge.h"

#include "allocators/clock.h"

#include <dirent.h>
#include <fcntl.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    PERIOD_US = 4000,
    STEPS = 4000,
    FEWEST_READINGS = 4,
    READINGS_OF_A_TASK = 16, /* before another is looked for */
    MOST_DEPTH = 8,
    PROCESSOR_FIELD = 39, /* of /proc/PID/stat, whose third is the state */
    NOT_RUNNING = -1,
};

struct task {
    long process;
    long thread;
};

/* Chooses one of the running threads that it is offered: the one whose turn it is, or the last. */
struct census {
    struct task chosen;
    size_t count;
    size_t turn;
};

/* The scheduler's totals for one thread. */
struct account {
    long thread;
    double running_ns;
    double queueing_ns;
};

/* Six short chains keep the core's units busy, as an interpreter does; one long chain would not
 * notice a neighbour on the other hardware thread. */
static int64_t time_arithmetic(void)
{
    int64_t start = clock_now_ns();
    uint64_t a = 1;
    uint64_t b = 2;
    uint64_t c = 3;
    uint64_t d = 4;
    uint64_t e = 5;
    uint64_t f = 6;
    for (uint64_t step = 0; step < STEPS; step++) {
        a += step;
        b ^= a;
        c += step;
        d ^= c;
        e += step;
        f ^= e;
        __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c), "+r"(d), "+r"(e), "+r"(f));
    }
    return clock_now_ns() - start;
}

/* An empty text if the task has gone. */
static void read_task_file(struct task task, const char *name, char *text, size_t size)
{
    char path[96];
    snprintf(path, sizeof path, "/proc/%ld/task/%ld/%s", task.process, task.thread, name);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, text, size - 1);
    text[length > 0 ? length : 0] = '\0';
    if (file >= 0) {
        close(file);
    }
}

static int processor_of(struct task task)
{
    char text[1024];
    read_task_file(task, "stat", text, sizeof text);
    const char *cursor = strrchr(text, ')');
    if (!cursor || strncmp(cursor, ") R", 3) != 0) {
        return NOT_RUNNING;
    }
    for (int field = 2; field < PROCESSOR_FIELD && cursor; field++) {
        cursor = strchr(cursor + 1, ' ');
    }
    return cursor ? (int)strtol(cursor, NULL, 10) : NOT_RUNNING;
}

static void count_process(struct census *census, long process, int depth);

static void count_children(struct census *census, struct task task, int depth)
{
    char text[2048];
    read_task_file(task, "children", text, sizeof text);
    char *cursor = text;
    for (long child = strtol(cursor, &cursor, 10); child > 0 && depth < MOST_DEPTH;
         child = strtol(cursor, &cursor, 10)) {
        count_process(census, child, depth + 1);
    }
}

static void count_process(struct census *census, long process, int depth)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%ld/task", process);
    DIR *folder = opendir(path);
    if (!folder) {
        return;
    }
    for (const struct dirent *item = readdir(folder); item; item = readdir(folder)) {
        struct task task = {process, strtol(item->d_name, NULL, 10)};
        if (task.thread == 0) {
            continue;
        }
        if (processor_of(task) != NOT_RUNNING && census->count++ <= census->turn) {
            census->chosen = task;
        }
        count_children(census, task, depth);
    }
    closedir(folder);
}

static void choose_task(struct census *census)
{
    census->turn = census->count > 0 ? (census->turn + 1) % census->count : 0;
    census->count = 0;
    count_children(census, (struct task){getpid(), getpid()}, 0);
}

static bool move_to(int processor)
{
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(processor, &only);
    return sched_getcpu() == processor || sched_setaffinity(0, sizeof only, &only) == 0;
}

/* A descendant that has company may be waiting for its own kind, which is not the machine's doing.
 */
static void add_queueing(struct gauge *gauge, struct account *last, const struct census *census)
{
    char text[128];
    read_task_file(census->chosen, "schedstat", text, sizeof text);
    char *cursor = text;
    struct account now = {.thread = census->chosen.thread};
    now.running_ns = strtod(cursor, &cursor);
    now.queueing_ns = strtod(cursor, &cursor);
    if (now.thread == last->thread && last->running_ns > 0 && now.running_ns >= last->running_ns) {
        gauge->running_ns += now.running_ns - last->running_ns;
        gauge->queueing_ns += census->count == 1 ? now.queueing_ns - last->queueing_ns : 0;
    }
    *last = now;
}

static void *watch(void *context)
{
    struct gauge *gauge = context;
    struct census census = {0};
    struct account account = {0};
    for (size_t tick = 0; !atomic_load(&gauge->is_stopping); tick++) {
        usleep(PERIOD_US);
        int processor = tick % READINGS_OF_A_TASK ? processor_of(census.chosen) : NOT_RUNNING;
        if (processor == NOT_RUNNING) {
            choose_task(&census);
            processor = processor_of(census.chosen);
        }
        if (processor != NOT_RUNNING && move_to(processor)) {
            time_arithmetic(); /* brings the code into the caches */
            /* Work done is the integral of speed, and a reading that was interrupted adds little.
             */
            gauge->speed_sum += 1 / fmax((double)time_arithmetic(), 1);
            gauge->readings++;
            add_queueing(gauge, &account, &census);
        }
    }
    return NULL;
}

void gauge_start(struct gauge *gauge)
{
    *gauge = (struct gauge){0};
    /* Signals must go on waking the thread that waits for the child. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    gauge->is_started = pthread_create(&gauge->thread, NULL, watch, gauge) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

double gauge_stop(struct gauge *gauge)
{
    atomic_store(&gauge->is_stopping, true);
    if (gauge->is_started) {
        pthread_join(gauge->thread, NULL);
    }
    double crowding = 1 + gauge->queueing_ns / fmax(gauge->running_ns, 1);
    return gauge->readings >= FEWEST_READINGS ? crowding * gauge->readings / gauge->speed_sum : NAN;
}
