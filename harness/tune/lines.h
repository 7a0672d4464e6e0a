/* The lines that a user pastes to get a candidate's settings. */
#pragma once

#include "harness/tune/subject.h"

/* A new array of texts: a block of Python, a block of shell, or both with "" between them. Each
 * block starts with a comment that says where it goes. `file` is where the deployment's was saved,
 * or NULL. */
json_t *lines_to_paste(const struct subject *subject, const struct tuning *tuning, size_t trial,
                       const char *file);

/* The same, with the patch, if there is one, in place of the Python that it adds. */
json_t *lines_to_show(const struct subject *subject, const struct tuning *tuning, size_t trial,
                      const char *file);
