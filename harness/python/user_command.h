/* The command that a user gives after "--", and what to tell them when it does not work. Whether
 * it is Python shows only once it has run: shims, shells and console scripts all lead to one. */
#pragma once

#include "harness/system/process.h"

/* Refuses an empty command, and one that is missing or cannot be executed. */
bool user_command_check(const char *const *command, struct error *error);

/* Puts the path of an example program in the place of a script "example:NAME". The words are the
 * caller's own, from words_copy. */
bool user_command_find_examples(char **words, struct error *error);

struct example {
    const char *name;
    const char *help;
};

/* Ends with {0}. */
extern const struct example example_programs[];

/* The script that the command runs, if that is the user's own to edit: not a module, a console
 * script or an example. Borrowed; NULL otherwise. */
const char *user_command_own_script(const char *const *command);

/* "python3", "/usr/bin/python3.14t". */
bool word_is_python(const char *word);

/* Preloads probe.so, and exec.so, which keeps the probe when an exec strips the environment. */
bool user_command_preload(struct environment *environment, struct error *error);

/* After a run. `version` is the newest python_version() that a preloaded library saw in any of the
 * command's processes. Refuses PYTHON_NONE and versions that are too old. `errors` is the tail of
 * the command's standard error; it may be NULL. */
bool user_command_was_python(const char *const *command, int version, const struct process *process,
                             const char *errors, struct error *error);

/* After process_finish: false, with how it ended and the tail of `errors`, unless it exited with 0.
 */
bool user_command_succeeded(const char *const *command, const struct process *process,
                            const char *errors, struct error *error);

/* A short name with no slash in it, for the caller to free: "app.py" for `python -u src/app.py 3`,
 * "http.server" for `python -m http.server`, "gunicorn" for `gunicorn site:app`. */
char *user_command_name(const char *const *command);
