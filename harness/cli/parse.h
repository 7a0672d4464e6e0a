/* Reads a command's flags and operands as its declaration describes them. */
#pragma once

#include "harness/cli/command.h"

struct invocation {
    void *options;
    struct operands operands;
    bool wants_help;
};

/* `arguments` follow the command's name and end with NULL. Free the invocation either way. */
bool invocation_parse(struct invocation *invocation, const struct command *command,
                      const char *const *arguments, struct error *error);
void invocation_free(struct invocation *invocation);

/* From a letter to the flag that it stands for. Ends with {0}. */
extern const struct assignment short_flags[];
