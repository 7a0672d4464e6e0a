/* The page of a failed `regress`, with its differential flame graphs. */
#pragma once

#include "harness/studies/gate/gate.h"

/* Does nothing unless the gate found the stacks that changed. `paths` are where the two sides'
 * results are saved, in `folder`; with no folder it only says how to get the page. */
void regress_report(const struct gate *gate, const char *folder, char *const *paths, bool quiet);
