/* The reading end of a session: keeps a recording for each channel in use. */
#pragma once

#include "harness/injected/protocol/channel.h"
#include "harness/python/record/recording.h"

struct receiver {
    const char *path; /* of the first trace; app.trace is followed by app.2.trace, and so on */
    int file;
    struct session *session;
    int channel_count;
    struct recording *recordings[SESSION_MAX_CHANNELS];
    int started;
    int64_t last_flush_ns;
    int64_t last_sweep_ns;

    /* Of finished traces. After receiver_finish, that of the interpreter with the most events
     * comes first. */
    struct trace_summary *summaries;
    size_t summary_count;
};

/* With `all_processes`, forks are recorded too, and every trace stays. */
bool receiver_open(struct receiver *receiver, const char *path, bool all_processes,
                   struct error *error);

/* The value for SESSION_VARIABLE, for the caller to free. */
char *receiver_address(const struct receiver *receiver);

/* Takes in what has been sent, and adds the number of words to *received. After a failure the
 * interpreters run on unrecorded, and all that is left to do is to close. */
bool receiver_poll(struct receiver *receiver, uint64_t *received, struct error *error);

/* Once the command has ended. `signal` is what killed it, or 0. */
bool receiver_finish(struct receiver *receiver, int signal, struct error *error);

void receiver_close(struct receiver *receiver);
