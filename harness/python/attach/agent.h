/* agent.py, put into a running interpreter of 3.14 or later by its own sys.remote_exec. */
#pragma once

#include "harness/injected/protocol/collector_kind.h"
#include "harness/injected/protocol/findings.h"
#include "harness/injected/protocol/pauses.h"
#include "results/error.h"

#include <jansson.h>
#include <stdio.h>
#include <sys/types.h>

/* A zeroed one has not been started. */
struct agent {
    pid_t pid;
    char *executable;
    char version[32]; /* empty unless it is a Python */
    enum collector_kind collector_kind;
    char *report_path;
    FILE *report; /* NULL unless it was sent */
    bool has_begun;
    bool has_ended;
    bool has_figures;
    struct memory_reading figures; /* the allocators' latest */
};

/* `folder` is ours, and others may pass through it. False, with why there will be no pauses. */
bool agent_start(struct agent *agent, pid_t pid, const char *folder, struct error *error);

/* Of all agents. Zeroed, it is ready. */
struct agent_collections {
    struct pause_meter pauses;
    json_t *explicit_collections; /* as in an entry; may be NULL */
};

/* Takes in what it has reported since. */
void agent_read(struct agent *agent, struct agent_collections *collections);

/* Tells it to take itself out, or calls it off if it has not begun. */
void agent_stop(struct agent *agent);
void agent_free(struct agent *agent);
