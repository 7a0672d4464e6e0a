/* How the probes of a traced run send their requests to `record`. The channels follow the session
 * in the same shared memory.
 *
 *   channel   a ring of words that one process writes and `record` reads
 *   message   one word, or four, about one request
 *
 * An interpreter only stores a word for each request. `record` does the rest in its own process,
 * so the program's heap is undisturbed, and a program that crashes loses no event. */
#pragma once

#include "harness/injected/protocol/session.h"
#include "workloads/trace/format.h"

#include <stdalign.h>

/* A short message is address << 16 | size << 2 | tag. A long one is kind << 2 | TAG_LONG, and then
 * the size, the address and the old address. */
enum message_tag {
    SHORT_MALLOC,
    SHORT_FREE,
    TAG_LONG,
};

/* These follow the values of enum trace_request. */
enum message_kind {
    MESSAGE_FORK = TRACE_FREE + 1, /* the size is the child's channel */
    MESSAGE_EXEC,                  /* the process has become a new interpreter */
};

enum {
    MESSAGE_TAG_BITS = 2,
    MESSAGE_ADDRESS_SHIFT = 16,
    MESSAGE_MAX_SHORT_SIZE = (1 << (MESSAGE_ADDRESS_SHIFT - MESSAGE_TAG_BITS)) - 1,
    MESSAGE_MAX_WORDS = 4,
    CHANNEL_WORDS = 1 << 18,
    CHANNEL_COUNT = 128,
    CACHE_LINE = 64,
};

enum channel_state {
    CHANNEL_FREE,
    CHANNEL_CLAIMED, /* being set up, or kept for a child until its parent's MESSAGE_FORK is read */
    CHANNEL_STARTED, /* by a new interpreter */
};

struct channel {
    _Atomic int state;
    _Atomic pid_t pid; /* 0 until it is known */
    int python_version;
    char command[200];
    alignas(CACHE_LINE) _Atomic uint64_t written; /* words, ever; always whole messages */
    alignas(CACHE_LINE) _Atomic uint64_t read;
    alignas(CACHE_LINE) uint64_t words[CHANNEL_WORDS];
};

struct channels {
    pid_t reader;
    bool records_forks;
    _Atomic bool is_closed;            /* nobody reads any more */
    struct channel all[CHANNEL_COUNT]; /* the first interpreter's channel is never reused */
};

#define TRACED_SESSION_SIZE (sizeof(struct probe_session) + sizeof(struct channels))

/* Only a session of MODE_RECORD_TRACE has channels. */
static inline struct channels *session_channels(struct probe_session *traced)
{
    return (struct channels *)(traced + 1);
}
