#include "harness/cli/manual/manual.h"
#include "harness/cli/command.h"
#include "results/memory.h"

#include <string.h>

static const struct {
    const char *name;
    void (*write)(FILE *stream);
} documents[] = {
    {"man", manual_write_man_page},
    {"markdown", manual_write_reference},
    {"completion", manual_write_completion},
};

static enum exit_code run(const void *options, const struct operands *operands)
{
    (void)options;
    for (size_t index = 0; index < COUNT_OF(documents); index++) {
        if (strcmp(documents[index].name, operands->files[0]) == 0) {
            documents[index].write(stdout);
            return EXIT_DONE;
        }
    }
    complain("unknown document '%s'; valid: man, markdown, completion", operands->files[0]);
    return EXIT_USAGE;
}

const struct command manual_command = {
    .name = "manual",
    .usage = "man|markdown|completion",
    .summary = "print the man page, the command reference or the bash completion",
    .examples = (const char *const[]){"source <(pymembench manual completion)", NULL},
    .min_files = 1,
    .max_files = 1,
    .hidden = true,
    .run = run,
};
