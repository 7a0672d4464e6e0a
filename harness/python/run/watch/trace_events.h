/* Pauses and RSS in the Trace Event Format, which Perfetto and chrome://tracing open. */
#pragma once

#include "harness/injected/protocol/session.h"
#include "results/files/output_file.h"
#include "results/text/secrets.h"

#include <sys/types.h>

struct trace_file {
    struct output_file file;
    bool has_events;
};

bool trace_file_open(struct trace_file *trace, const char *path, struct error *error);
void trace_file_add(struct trace_file *trace, const char *events);
bool trace_file_commit(struct trace_file *trace, struct error *error);

/* One run's, held back until it is known that the run is kept. */
struct trace_events {
    FILE *stream; /* NULL if none are wanted */
    char *text;
    size_t size;
    const char *run_name;
    const struct secrets *secrets;
    int64_t origin_ns; /* each run starts at time zero, so that cells line up */
};

void trace_events_name(struct trace_events *trace, pid_t pid, const char *command);
void trace_events_pause(struct trace_events *trace, pid_t pid, struct pause pause,
                        enum collector_kind kind);
void trace_events_rss(struct trace_events *trace, pid_t pid, int64_t time_ns, int64_t bytes);
