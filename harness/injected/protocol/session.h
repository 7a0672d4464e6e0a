/* The memory that the harness shares with the probes of one run.
 *
 *   probe     the library that is preloaded into the user's command (injected/probe/)
 *   session   what the probes are asked to do, and a slot for each live interpreter
 *   record    what one interpreter has to tell. It is written as things happen, so it survives any
 *             death. The harness zeroes it, and frees its slot, once the process has gone. */
#pragma once

#include "allocators/backend.h"
#include "harness/injected/protocol/collector_kind.h"
#include "harness/injected/protocol/findings.h"
#include "harness/injected/protocol/pauses.h"
#include "harness/injected/protocol/pool_table.h"
#include "harness/injected/protocol/redirection.h"
#include "harness/injected/protocol/run_mode.h"
#include "harness/injected/protocol/tests.h"
#include "harness/injected/protocol/twin.h"

#include <stdatomic.h>
#include <sys/types.h>

#define PROBE_VARIABLE "PYMEMBENCH_PROBE"
#define PROBE_MAGIC UINT64_C(0x70726f6265000001)

enum {
    PROBE_SLOTS = 256,
    PROBE_RING_PAUSES = 8192,
    PROBE_FREEZE_LINES = 8,
    PROBE_COLLECT_LINES = 8,
    KEEP_THRESHOLD = -1,
};

enum freeze_point {
    FREEZE_NEVER,
    FREEZE_AFTER_IMPORTS,
    FREEZE_BEFORE_FORK,
    FREEZE_BEFORE_FIRST_FORK,
    FREEZE_WHEN_READY, /* see freeze_when_ready.py */
};

/* The probe records only while measuring. Only a server is ever in the warming phase. */
enum probe_phase {
    PHASE_MEASURING,
    PHASE_WARMING,
    PHASE_STOPPING,
};

enum probe_ending {
    ENDING_UNSEEN,
    ENDING_EXIT,
    ENDING_OS_EXIT,
    ENDING_EXEC,
};

enum fault_kind {
    FAULT_OF_PROBE,
    FAULT_OF_ALLOCATOR,
    FAULT_OF_REVISION, /* it ran code that is not its revision's */
};

struct collector_choice {
    int64_t thresholds[GENERATION_COUNT]; /* each may be KEEP_THRESHOLD */
    int freeze;                           /* enum freeze_point */
};

struct probe_request {
    enum run_mode mode;
    char allocator[64]; /* a backend's name; empty if `library` is the allocator */
    char library[4096];
    char turn_path[64];
    char heap_pipe[64];    /* where heap.so writes; empty unless the heap is recorded */
    char stack_tables[64]; /* for explain.so: shared memory with a struct stack_table for each slot
                            */
    bool skips_native_frames;
    bool counts_causes; /* see explain/causes.h */
    struct config allocator_config;
    int own_allocator; /* enum own_allocator; the backend is then the malloc beside it */
    bool accepts_any_allocator;
    struct collector_choice collector;
    bool disables_gc;
    bool overrides;
    bool keeps_every_pause;
    bool expects_one_process;
    int64_t expected_peaks[2]; /* of RSS, by whether the process's parent is Python */
    bool is_server;
    bool is_deployed; /* the allocator must come from the environment alone */
    struct redirection redirection;
    struct twin_request twin;
    struct test_request tests;
};

/* What the program itself did to the collector. */
struct own_settings {
    bool sets_thresholds;
    bool disables;
    bool enables;
    int64_t freezes;
    bool is_left_disabled;
    bool has_subinterpreters;
    int64_t thresholds[GENERATION_COUNT];
};

struct collection_counts {
    int64_t collections[GENERATION_COUNT];
    int64_t collected[GENERATION_COUNT];
};

/* Of Python's memory and object domains. */
struct request_counts {
    int64_t allocations;
    int64_t peak_live_bytes;
    int64_t final_live_bytes; /* when its own code ended, or else at its last allocation */
};

/* The program's calls of gc.collect() from one line. The last row of a full list also counts the
 * calls from all further lines. */
struct explicit_collections {
    char file[FOUND_TEXT];
    int64_t line;
    int64_t count;
    int64_t time_ns;
    int64_t collected;
};

struct arena_counts {
    _Atomic int64_t size; /* of one */
    _Atomic int64_t mapped;
    _Atomic int64_t released;
    _Atomic int64_t peak;
};

/* A forked child starts with a copy of this part. */
struct interpreter_facts {
    char command[256];
    char version[32];
    char executable[1024];
    struct allocator_identity identity;
    struct allocator_identity malloc_identity; /* the malloc beside Python's own allocator */
    bool uses_own_mimalloc;
    bool is_free_threaded;
    int collector_kind; /* enum collector_kind */
    bool has_debug_hooks;
    bool has_own_environment; /* it was started from one inside the copy of its revision */
    bool lacks_pymalloc;      /* though no other allocator was asked for */
    int64_t default_thresholds[GENERATION_COUNT];
    int64_t thresholds[GENERATION_COUNT];
    struct own_settings own;
    int64_t freezes;
    int64_t freeze_lines[PROBE_FREEZE_LINES]; /* a ring, indexed by `freezes` */
    char freeze_file[256];
};

struct probe_record {
    _Atomic bool is_attached;       /* Python has started, and `facts` is filled */
    _Atomic bool has_leak_follower; /* a thread that takes a census as each phase begins */
    _Atomic bool has_leak_baseline;
    _Atomic bool has_leak_report;
    bool is_fork;
    _Atomic int ending; /* enum probe_ending */
    pid_t parent;
    _Atomic int64_t started_ns; /* the harness waits for this */
    int64_t finished_ns;        /* when its own code ended; 0 if that was not seen */
    int64_t start_cpu_ns;
    int64_t end_cpu_ns;
    int64_t pause_cpu_ns; /* of the pauses that were recorded */
    int64_t pause_ns_before_disabling;
    /* Runs of the incremental collector that collect nothing. A marking run counts as a pause. */
    int64_t marking_runs;
    int64_t idle_runs;
    int64_t baseline_rss;
    int64_t final_rss;
    int64_t peak_rss;
    int64_t own_modules; /* modules that came from the copy of its revision */
    struct request_counts requests;
    struct explicit_collections explicit_collections[PROBE_COLLECT_LINES];
    struct arena_counts arenas;
    struct collection_counts early;  /* before the probe could attach */
    struct collection_counts missed; /* after the program had removed its callback */
    struct interpreter_facts facts;
    struct pause_meter pauses;

    struct pool_table pools; /* at the end; zeroed if that is not known */
    struct findings findings;

    /* Every pause, if asked for. The probe adds and the harness takes. */
    _Atomic uint64_t ring_added;
    _Atomic uint64_t ring_taken;
    uint64_t ring_dropped;
    struct pause ring[PROBE_RING_PAUSES];
} __attribute__((aligned(4096))); /* whole pages, of the least size that mmap aligns to */

struct probe_session {
    uint64_t magic;
    struct probe_request request;
    uint64_t pid_namespace;     /* a pid from another namespace cannot be followed */
    _Atomic int phase;          /* enum probe_phase */
    _Atomic int python_version; /* the newest that was seen */
    _Atomic int unrecorded;     /* interpreters that got no slot, or no channel */
    _Atomic bool has_fault;     /* an interpreter could not be set up as asked, and has exited */
    _Atomic bool ran_pytest;
    int fault_kind; /* enum fault_kind */
    struct fault fault;
    struct twin_record twin;
    _Atomic pid_t owners[PROBE_SLOTS]; /* 0: free */
    struct probe_record records[PROBE_SLOTS];
};
