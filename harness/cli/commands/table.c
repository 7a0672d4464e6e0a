/* Every command, in the order in which help lists them. */
#include "harness/cli/command.h"

extern const struct command list_command;
extern const struct command run_command;
extern const struct command compare_command;
extern const struct command regress_command;
extern const struct command report_command;
extern const struct command script_command;
extern const struct command verify_command;
extern const struct command profile_command;
extern const struct command tune_command;
extern const struct command record_command;
extern const struct command forecast_command;
extern const struct command merge_command;
extern const struct command exec_command;
extern const struct command manual_command;
extern const struct command worker_command;

/* clang-format off */
const struct command *const commands[] = {
    &list_command,
    &run_command,
    &compare_command,
    &regress_command,
    &report_command,
    &script_command,
    &verify_command,
    &profile_command,
    &tune_command,
    &exec_command,
    &record_command,
    &forecast_command,
    &merge_command,
    &manual_command,
    &worker_command,
    NULL,
};
/* clang-format on */
