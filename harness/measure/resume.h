/* Picking up a `run` that was stopped. */
#pragma once

#include "harness/cli/command.h"
#include "harness/plan/plan.h"

/* Whether the command line says no more than `run --resume [--out FILE]`. */
bool resume_is_bare(const char *const *arguments);

/* Runs the command line that the stopped run recorded, with --resume. */
enum exit_code resume_recorded_command(const json_t *stopped, const char *path);

/* Fails if new entries would not be comparable with the stopped run's: another build, machine,
 * shard or amount of work, or cells that the plan does not have. `fresh` is an empty document. */
bool resume_check(const json_t *stopped, const json_t *fresh, const struct plan *plan,
                  struct error *error);

/* The same for a finished shard from any machine, which should be the one that `shard` records. */
bool resume_check_shard(const json_t *finished, const json_t *fresh, json_t *shard,
                        struct error *error);
