/* Finds the touched line behind a difference at a line that the change did not touch. A line that
 * stores an object in a cache, or that closes a cycle, may allocate nothing itself. */
#pragma once

#include "harness/studies/gate/source_change.h"

/* How much more a touched line allocates itself, as a share of the whole difference. */
struct own_rise {
    double (*share)(const void *context, const struct source_line *line);
    const void *context;
};

/* The touched line that best seems to store into the last name of a path such as
 * "Service.history[...]", or of a cycle's reference such as ".parent". NULL if none names it. */
const struct source_line *blame_by_name(const struct source_change *change, const char *path,
                                        const char *file, struct own_rise rise);

/* A touched line of the function that this new line is in, or of its decorators. NULL if it has
 * none. */
const struct source_line *blame_in_function(const struct source_line *line, struct own_rise rise);

/* The nearest touched header of a loop or a condition that the new line is inside, or NULL. */
const struct source_line *blame_enclosing(const struct source_line *line);
