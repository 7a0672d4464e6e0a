/* What `run` and `profile` share: a plan is measured here, or in shards, or resumed, and saved. */
#pragma once

#include "harness/cli/outputs.h"
#include "harness/studies/hosts/spread.h"
#include "harness/studies/matrix.h"

struct study_options {
    struct schedule_options schedule;
    struct output_options output;
    struct spread_options spread;
    int64_t time_limit_ns;
    bool resume;
    const char *shard;
};

#define KEEP_SECRETS_FLAG(offset)                                                                  \
    {                                                                                              \
        "keep-secrets", SETTING_SWITCH, offset,                                                    \
            .help = "do not mask passwords and tokens in what is saved and shown"                  \
    }

/* --time-limit, --resume, --shard. */
extern const struct setting study_flags[];

struct study_command {
    const struct study_options *options;
    struct plan plan;
    struct matrix matrix; /* the caller sets its `job` and `obstacle` */
    int64_t repetitions;
    bool hides_progress;
    const struct secrets *secrets; /* may be NULL */
    json_t *results;               /* the caller makes it, empty */
    char *path;
    char *gaps;      /* the shards that gave no results; may be NULL */
    bool is_unsaved; /* the figures are in `results`, but in no results file */
};

/* The user named an allocator, a collector or a setting. */
static inline bool has_cells(const struct plan_request *request)
{
    return request->allocators.count + request->collectors.count + request->settings.count > 0;
}

/* Checks the flags, and cuts the plan down to its shard. */
bool study_command_prepare(struct study_command *command, struct error *error);

/* Leaves the results saved at `path`. If it fails with `is_unsaved` set, print them all the same.
 */
bool study_command_measure(struct study_command *command, struct error *error);

/* Draws the report, says where everything is, and gives the exit code. */
enum exit_code study_command_finish(const struct study_command *command);

void study_command_free(struct study_command *command);

/* Tells of the allocator variables that the results record as ignored. */
void complain_of_ignored_environment(const json_t *results);
