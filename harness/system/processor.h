/* Keeps the caller, and the children that it starts meanwhile, on one processor. */
#pragma once

#include <stdbool.h>

bool processor_pin(int processor);

/* Back to the processors that it had before it was pinned. */
void processor_unpin(void);
