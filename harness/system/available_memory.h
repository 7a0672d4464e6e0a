/* How much more memory our processes can take. */
#pragma once

#include <stdint.h>

/* What the machine could still give out without swapping, or the room under the limits of our
 * control group and its parents if that is less. Never 0; negative if unknown. */
int64_t memory_available(void);

/* The same, from the /proc and /sys in the folder `root`. */
int64_t memory_available_in(const char *root);
