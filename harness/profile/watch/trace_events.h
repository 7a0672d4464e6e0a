/* Pauses and RSS in the Trace Event Format, which Perfetto and chrome://tracing open. */
#pragma once

#include "harness/meters/pauses.h"
#include "results/files/output_file.h"

#include <sys/types.h>

struct trace_events {
    struct output_file file;
    size_t count;
    const char *run_name;
    int64_t origin_ns;
};

bool trace_events_open(struct trace_events *trace, const char *path, struct error *error);
bool trace_events_commit(struct trace_events *trace, struct error *error);
void trace_events_discard(struct trace_events *trace);

/* Each run starts at time zero, so that cells line up. The name is borrowed. These four do nothing
 * with a trace that is NULL. */
void trace_events_begin_run(struct trace_events *trace, const char *name, int64_t origin_ns);
void trace_events_name(struct trace_events *trace, pid_t pid, const char *command);
void trace_events_pause(struct trace_events *trace, pid_t pid, struct pause pause);
void trace_events_rss(struct trace_events *trace, pid_t pid, int64_t time_ns, int64_t bytes);
