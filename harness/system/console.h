/* The command line as it was typed, and messages to the user. */
#pragma once

/* Ends with NULL; is NULL until it has been set. */
const char *const *command_line(void);
void command_line_set(const char *const *arguments);

/* Prints "pymembench: MESSAGE" to standard error. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The same for each line of a text, which may be NULL. */
void complain_of_each(const char *lines);
