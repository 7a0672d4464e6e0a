/* Finds the files in which two revisions declare or lock different dependencies. */
#pragma once

#include "harness/studies/gate/copies.h"

/* An array of paths from the top of the checkout. Call it before anything runs in the copies. */
json_t *dependencies_list_changed(const struct copies *copies);
