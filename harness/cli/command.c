#include "harness/cli/command.h"

#include "harness/cli/help.h"
#include "harness/cli/parse.h"
#include "harness/system/build.h"
#include "results/text/spelling.h"

#include <stdlib.h>
#include <string.h>

const struct setting *command_flag(const struct command *command, size_t index, size_t *offset)
{
    for (size_t group = 0; group < COMMAND_MAX_GROUPS; group++) {
        for (const struct setting *flag = command->groups[group].flags; flag && flag->name;
             flag++) {
            if (index-- > 0) {
                continue;
            }
            if (offset) {
                *offset = command->groups[group].offset;
            }
            return flag;
        }
    }
    return NULL;
}

enum exit_code refuse(const struct error *error)
{
    complain("%s", error->message);
    return EXIT_USAGE;
}

static const struct command *find_command(const char *name)
{
    struct spelling spelling = {.typed = name};
    const struct command *const *command = commands;
    while (*command && !((*command)->hidden ? strcmp((*command)->name, name) == 0
                                            : spelling_offer(&spelling, (*command)->name))) {
        command++;
    }
    struct error error;
    if (!spelling_finish(&spelling, "command", &error) && !*command) {
        refuse(&error);
    }
    return *command;
}

static enum exit_code run_command(const char *name, const char *const *arguments)
{
    const struct command *command = find_command(name);
    if (!command) {
        return EXIT_USAGE;
    }
    struct invocation invocation;
    struct error error;
    enum exit_code code = EXIT_DONE;
    if (!invocation_parse(&invocation, command, arguments, &error)) {
        code = refuse(&error);
    } else if (invocation.wants_help) {
        help_print_command(command, stdout);
    } else {
        code = command->run(invocation.options, &invocation.operands);
    }
    invocation_free(&invocation);
    return code;
}

enum exit_code command_dispatch(const char *const *arguments)
{
    command_line_set(arguments);
    const char *name = arguments[0] ? arguments[1] : NULL;
    if (!name) {
        help_print_overview(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(name, "--version") == 0) {
        printf("pymembench %s\n", build_version);
        if (*build_commit) {
            printf("commit %s\n", build_commit);
        }
        printf("built with %s\n", build_compiler);
        return EXIT_DONE;
    }
    if (strcmp(name, "--help") != 0 && strcmp(name, "-h") != 0 && strcmp(name, "help") != 0) {
        return run_command(name, arguments + 2);
    }
    if (arguments[2]) {
        return run_command(arguments[2], (const char *const[]){"--help", NULL});
    }
    help_print_overview(stdout);
    return EXIT_DONE;
}
