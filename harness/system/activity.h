/* What another process is doing, as the kernel tells it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct activity {
    char state;   /* R: on a processor, or waiting for one; D: waiting for a disk */
    pid_t parent; /* 0 if it is gone */
    pid_t group;
    bool is_unchanged_fork; /* it has not called exec, and may still be in its parent's memory */
};

/* Of a process's main thread, or of any other. */
struct activity activity_of(pid_t thread);

struct tree_activity {
    pid_t group;
    int runnable;  /* threads */
    pid_t thread;  /* one of those */
    pid_t process; /* and its process */
    bool has_stopped_threads;
    bool has_other_groups;
};

/* Of the leader of a process group, and all its descendants. */
struct tree_activity activity_of_tree(pid_t leader);

/* Calls `visit` for each child of any of its threads. */
void activity_visit_children(pid_t pid, void (*visit)(void *context, pid_t child), void *context);

/* The same, with the folder `proc` in the place of /proc. */
void activity_visit_children_in(const char *proc, pid_t pid,
                                void (*visit)(void *context, pid_t child), void *context);

/* Minor ones, of all its threads. */
int64_t activity_page_faults(pid_t pid);

/* How often the thread has given up its processor: to wait, to stop, or to end. Negative if it is
 * gone. */
int64_t activity_sleeps(pid_t thread);

/* All its threads, user and system. Negative if it is gone. */
int64_t activity_cpu_ns(pid_t pid);

/* It holds a TCP or Unix socket that accepts connections. Nothing connects to it. */
bool activity_is_listening(pid_t pid);
