/* --help, from the commands' declarations. */
#pragma once

#include "harness/cli/command.h"

#include <stdio.h>

/* Sentences that the help, the man page and the reference share. */
extern const char help_purpose[];
extern const char help_exit_status[];

void help_print_overview(FILE *stream);
void help_print_command(const struct command *command, FILE *stream);

/* "--scale X", and its help with the choices and the default. The caller frees each. */
char *flag_synopsis(const struct setting *flag);
char *flag_description(const struct setting *flag);

/* Wraps at blanks. The cursor is at `column`, and further lines start at `indent`. */
void print_wrapped(const char *text, int column, int indent, FILE *stream);
