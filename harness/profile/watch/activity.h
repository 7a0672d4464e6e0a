/* What another process is doing, as the kernel tells it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct activity {
    pid_t parent; /* 0 if it is gone */
    bool is_busy; /* on a CPU, or waiting for one or for a disk */
};

struct activity activity_of(pid_t pid);

/* All its threads, user and system. Negative if it is gone. */
int64_t activity_cpu_ns(pid_t pid);

/* It holds a TCP or Unix socket that accepts connections. Nothing connects to it. */
bool activity_is_listening(pid_t pid);
