/* The reading end of the channels: a thread that keeps a recording for each channel in use. */
#pragma once

#include "harness/injected/protocol/channel.h"
#include "harness/python/record/recording.h"

#include <pthread.h>

struct trace_receiver {
    /* The caller sets these two, and zeroes the rest. */
    const char *path;   /* of the first trace; app.trace is followed by app.2.trace, and so on */
    bool all_processes; /* forks are recorded too, and every trace stays */

    /* After receiver_finish. The first summary is of the interpreter with the most events. */
    struct trace_summary *summaries;
    size_t summary_count;
    int unrecorded;  /* Python processes that have no trace */
    bool has_failed; /* the program then ran on, unrecorded */
    struct error error;

    struct probe_session *session; /* NULL unless the thread runs */
    struct channels *channels;
    pthread_t thread;
    _Atomic bool should_stop;
    struct recording *recordings[CHANNEL_COUNT];
    int started;
    int64_t last_flush_ns;
    int64_t last_sweep_ns;
};

/* Before the command starts. The session has TRACED_SESSION_SIZE bytes. */
bool receiver_start(struct trace_receiver *receiver, struct probe_session *session,
                    struct error *error);

/* After the command has ended, and before the session is closed. `signal` is what killed the
 * command, or 0. Does nothing unless the receiver was started. */
void receiver_finish(struct trace_receiver *receiver, int signal);

void receiver_free(struct trace_receiver *receiver);
