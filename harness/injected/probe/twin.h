/* Gives a twin its clock and its random numbers, as the object sys.pymembench_twin. That is done
 * only for our own twins, which have one thread. workloads/twins/twin.py is the other side. */
#pragma once

#include "harness/injected/protocol/pauses.h"

#include <stdbool.h>

/* Does nothing, and is true, unless the program is a twin. */
bool twin_attach(void);

/* Adds the pause to a twin's present slice. */
void twin_add_pause(struct pause pause);

/* The program is a twin, and is before or after its timed slices. */
bool twin_is_untimed(void);
