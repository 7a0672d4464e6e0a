/* The interpreters and the commands that one study compares. A cell names its own by their labels,
 * in its settings `python` and `command`. */
#pragma once

#include "harness/plan/plan.h"
#include "results/text/secrets.h"

struct variants {
    struct text_list pythons; /* labels: "3.14.3", "3.14.7t" */
    char *executables[TEXT_LIST_CAPACITY];
    struct text_list commands; /* labels: the text that was given, less its secrets */
    char **words[TEXT_LIST_CAPACITY];
    size_t command_count; /* at least 1; a lone command has no label */
};

/* Takes the command after "--", or those of --command, and the lists of --python. Refuses what
 * cannot be run. Release them either way. */
bool variants_read(struct variants *variants, const char *const *command,
                   const struct text_list *commands, const struct text_list *pythons,
                   const struct secrets *secrets, struct error *error);
void variants_free(struct variants *variants);

/* The lists of --python alone, into zeroed variants. With `takes_model`, the word `model` is a
 * label with no executable. */
bool variants_read_pythons(struct variants *variants, const struct text_list *lists,
                           bool takes_model, struct error *error);

const char *variants_executable(const struct variants *variants, const char *label);

/* The words that run the cell, for words_free. */
char **variants_command(const struct variants *variants, const struct cell *cell);
