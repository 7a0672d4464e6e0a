#include "harness/cli/command.h"

#define WEAK __attribute__((weak))
extern const struct command list_command, run_command, worker_command;
extern const struct command compare_command WEAK, regress_command WEAK, report_command WEAK,
    script_command WEAK, verify_command WEAK, profile_command WEAK, tune_command WEAK,
    record_command WEAK, merge_command WEAK, manual_command WEAK;

const struct command *table[16] __asm__("commands");

__attribute__((constructor)) static void fill(void)
{
    const struct command *all[] = {
        &list_command,   &run_command,    &compare_command, &regress_command, &report_command,
        &script_command, &verify_command, &profile_command, &tune_command,    &record_command,
        &merge_command,  &manual_command, &worker_command};
    for (size_t index = 0, count = 0; index < sizeof all / sizeof all[0]; index++) {
        if (all[index]) {
            table[count++] = all[index];
        }
    }
}
