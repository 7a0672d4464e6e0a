/* Turns the requests of one process, which name addresses, into a trace, which does not. */
#pragma once

#include "harness/python/record/summary.h"
#include "results/error.h"

struct recording;

/* Both replace the file, and are NULL on failure. */
struct recording *recording_start(const char *path, int python_version, struct error *error);
struct recording *recording_fork(const struct recording *parent, const char *path,
                                 struct error *error);

bool recording_add(struct recording *recording, enum trace_request request, uint64_t size,
                   uint64_t address, uint64_t old_address, struct error *error);

/* The process has become a new interpreter, which frees all that the old one held. */
bool recording_exec(struct recording *recording, struct error *error);

bool recording_flush(struct recording *recording, struct error *error);

/* False while the trace has no event beyond those that it inherited. */
bool recording_has_own_events(const struct recording *recording);

/* `signal` is what killed the process, or 0. The summary's path is for the caller to free. */
bool recording_finish(struct recording *recording, int signal, struct trace_summary *summary,
                      struct error *error);

/* Removes the file too unless it has events of its own. Takes NULL. */
void recording_destroy(struct recording *recording);
