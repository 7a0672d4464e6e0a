/* Counts what each collection frees, by type, with all that it held. Everything here needs the GIL.
 */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/explain/hooks.h"

bool garbage_attach(struct python_object *describer, bool (*is_explicit)(void));

void garbage_restart(void);

/* What imports leave behind is not the program's. */
void garbage_set_counting(bool wanted);

/* For the collections from now on. */
void garbage_set_kind(enum collection_kind wanted);

bool garbage_is_collecting(void);

/* Records the typical cycle, counts what is in gc.garbage, and takes the callback out. */
void garbage_finish(void);
