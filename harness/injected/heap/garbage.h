/* Works out when the garbage of a collection died and what would have held it, and frees it. */
#pragma once

#include "harness/injected/heap/state.h"

/* Takes the items from `start` to `end` out of the list, which is gc.garbage. Adds the bytes that
 * were freed, and gives the time that it took to free them. */
int64_t garbage_take(struct python_object *list, ssize_t start, ssize_t end,
                     struct byte_counts *freed);
