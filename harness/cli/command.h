/* A command of the tool. Parsing, --help, the man page and completion come from its declaration. */
#pragma once

#include "allocators/setting.h"
#include "harness/system/console.h"
#include "results/error.h"

enum exit_code {
    EXIT_DONE = 0,
    EXIT_FOUND = 1, /* a regression, a mismatch or a failed cell */
    EXIT_USAGE = 2, /* bad usage or input */
};

/* A table of flags, and where the struct that it describes sits in the command's options. */
struct flag_group {
    const struct setting *flags;
    size_t offset;
};

/* What is left of the command line beside the flags. Both lists end with NULL. */
struct operands {
    const char *const *files;
    size_t file_count;
    const char *const *program; /* all that follows "--" */
    size_t program_count;
};

enum {
    COMMAND_MAX_GROUPS = 10
};

struct command {
    const char *name;
    const char *usage;           /* after the name: "BASE.json NEW.json" */
    const char *summary;         /* one short line */
    const char *description;     /* paragraphs, parted by blank lines; wrapped when printed */
    const char *const *examples; /* whole command lines; ends with NULL */
    struct flag_group groups[COMMAND_MAX_GROUPS];
    size_t options_size;
    size_t min_files;
    size_t max_files;
    bool takes_program;
    bool hidden;
    enum exit_code (*run)(const void *options, const struct operands *operands);
};

/* Ends with NULL. */
extern const struct command *const commands[];

/* The command's flags in the order of its groups; NULL past the last. `offset`, which may be NULL,
 * gets that of the flag's group. */
const struct setting *command_flag(const struct command *command, size_t index, size_t *offset);

/* Prints the error, and is EXIT_USAGE. */
enum exit_code refuse(const struct error *error);

/* Runs a whole command line, which starts with the program's name and ends with NULL. */
enum exit_code command_dispatch(const char *const *arguments);
