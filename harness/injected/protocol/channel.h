/* The memory that `record` shares with the interpreters that it records.
 *
 *   session   all of that memory
 *   channel   a ring of words that one process writes and `record` reads
 *   message   one word, or four, about one request
 *
 * An interpreter only stores a word for each request. `record` does the rest in its own process,
 * so the program's heap is undisturbed, and a program that crashes loses no event. */
#pragma once

#include "workloads/trace/format.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <sys/types.h>

/* Holds the path by which an interpreter opens the session. */
#define SESSION_VARIABLE "PYMEMBENCH_RECORD_SESSION"
#define SESSION_MAGIC UINT64_C(0x31636572626d7970)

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
    SESSION_MAX_CHANNELS = 128,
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

struct session {
    uint64_t magic;
    pid_t reader;
    int channel_count;
    bool records_forks;
    _Atomic bool is_closed;     /* nobody reads any more */
    _Atomic int python_version; /* the newest that was seen */
    _Atomic int unrecorded;     /* processes that made requests and had no channel */
    struct channel channels[];  /* the first interpreter has the first, which is never reused */
};

static inline size_t session_size(int channel_count)
{
    return sizeof(struct session) + channel_count * sizeof(struct channel);
}
