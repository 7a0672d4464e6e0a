/* Child processes that never outlive the harness.
 *
 * Each leads a process group of its own. A guardian kills every such group if the harness dies,
 * even by SIGKILL, and process_finish kills whatever a child left behind in its group. */
#pragma once

#include "harness/system/environment.h"
#include "results/error.h"

#include <stdint.h>
#include <sys/resource.h>
#include <sys/types.h>

/* For a stream of a child. Zero is the default; a positive number is an open descriptor. */
enum {
    STREAM_NULL = 0,
    STREAM_INHERIT = -1,
};

struct process_options {
    const char *const *arguments;          /* ends with NULL; the first is looked up in PATH */
    const struct environment *environment; /* NULL: the harness's own */
    const char *folder;                    /* NULL: the harness's own */
    int input;
    int output;
    int errors;
};

struct process {
    pid_t pid;
    int status;          /* as waitpid gives it; set by process_finish */
    struct rusage usage; /* likewise; its ru_maxrss may be the harness's, so do not use that */
    bool is_finished;
};

/* Fails if the program could not be executed. */
bool process_start(struct process *process, const struct process_options *options,
                   struct error *error);

/* True once the child has ended. Returns early, and false, when a signal arrives. */
bool process_wait(const struct process *process, int64_t timeout_ns);

/* It has ended, by SIGINT or with the status 130 that stands for it. */
bool process_was_interrupted(const struct process *process);

/* Kills what is left of the group, the child too, and reaps it. Ends every started process. */
void process_finish(struct process *process);

/* After process_finish: false, with "exited with status 3" or "was killed by SIGSEGV (...)" as the
 * error, unless it exited with 0. */
bool process_succeeded(const struct process *process, struct error *error);

/* Start, wait and finish. False if it did not start, timed out (0: never) or was interrupted. */
bool process_run(struct process *process, const struct process_options *options, int64_t timeout_ns,
                 struct error *error);

/* An anonymous file to give a child as a stream; negative on failure. */
int capture_open(struct error *error);

/* Takes any stream of a child. */
void capture_close(int capture);

/* Frees all but its end, so that a talkative child does not fill our memory. */
void capture_trim(int capture);

/* A zeroed one is that of nothing. */
struct stream_hash {
    uint64_t value;
    off_t length;
};

/* Adds to the hash what has been written since, and frees that. */
void capture_hash(int capture, struct stream_hash *hash);

/* The last `limit` bytes written to it, then two NULs, for the caller to free. */
char *capture_text(int capture, size_t limit);

/* Adds the end of what was written to it, if anything, to an error. */
void capture_explain(int capture, struct error *error);

/* Runs a program and gives its standard output, for the caller to free. NULL unless it exits with
 * 0; the error then ends with the tail of its standard error. */
char *process_output(const char *const *arguments, const struct environment *environment,
                     int64_t timeout_ns, struct error *error);

/* The same, with a text as its standard input; NULL is none. */
char *process_filter(const char *const *arguments, const struct environment *environment,
                     const char *input, int64_t timeout_ns, struct error *error);

/* Where PATH finds the program, for the caller to free, or NULL. */
char *program_find(const char *name);
