#include "harness/cli/command.h"
#include "harness/injected/protocol/own_allocator.h"
#include "harness/python/user_command.h"
#include "harness/system/paths.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum exec_allocator {
    EXEC_TUNED,
    EXEC_PYMALLOC,
};

struct options {
    int allocator;
};

static const char *const allocator_names[] = {"pymalloc-tuned", "pymalloc", NULL};

static const struct setting flags[] = {
    {"allocator", SETTING_CHOICE, offsetof(struct options, allocator), "A", "pymalloc-tuned",
     .choices = allocator_names, .help = "pymalloc leaves the command as it is, for comparison"},
    {0},
};

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    struct error error;
    if (!user_command_check(operands->program, &error)) {
        return refuse(&error);
    }
    struct environment environment = environment_inherit();
    if (options->allocator == EXEC_TUNED) {
        char *library = path_of_support_file(TUNED_LIBRARY, &error);
        if (!library) {
            environment_free(&environment);
            return refuse(&error);
        }
        environment_preload(&environment, library);
        environment_unset(&environment, "PYTHONMALLOC"); /* it would replace our allocator */
        free(library);
    }
    char *const *command = (char *const *)operands->program;
    execvpe(command[0], command, environment.variables ? environment.variables : environ);
    complain("cannot run %s: %s", command[0], strerror(errno));
    environment_free(&environment);
    return EXIT_USAGE;
}

const struct command exec_command = {
    .name = "exec",
    .usage = "[flags] -- COMMAND...",
    .summary = "run a program on pymalloc-tuned, and measure nothing",
    .description =
        "Becomes the command, with only the allocator's library added to LD_PRELOAD. The process "
        "ID, the signals and the exit status are the command's own. Python processes that it "
        "starts get the allocator too. A program that it cannot serve, such as a free-threaded "
        "Python, runs as it would without it.",
    .examples =
        (const char *const[]){"pymembench exec --allocator pymalloc-tuned -- python3 app.py", NULL},
    .groups = {{flags, 0}},
    .options_size = sizeof(struct options),
    .takes_program = true,
    .run = run,
};
