/* A run for the causes of a regression. It takes no readings. It counts, by call stack and type,
 * what each window allocates, holds at its peak, keeps, and leaves as cyclic garbage. A window's
 * first blocks are all samples; the more samples it has had, the further apart they lie. */
#pragma once

#include "harness/injected/common/api.h"
#include "harness/injected/common/extension.h"
#include "harness/injected/explain/samples.h"

/* Set before the first sample, if at all. */
extern bool counts_causes;

/* No block of this size or more is missed. */
extern _Atomic int64_t sample_distance;

/* These two stand in for samples_add, and come before samples_remove. Under the state's lock. */
void causes_add_block(const void *block, struct sample sample, bool is_in_object_domain);
void causes_note_free(const void *block);

/* With the GIL. `dead` is the list of what one collection has found. */
void causes_note_garbage(struct python_object *dead);

/* The rest need the GIL, and do nothing in another kind of run. */

/* `name_holders` takes a census for the lines of a snapshot. */
void causes_attach(const struct probe_request *request, struct python_object *describer,
                   void (*name_holders)(const struct snapshot *snapshot));

/* After the stack table and the samples have started afresh. */
void causes_restart(void);

void causes_on_window(enum window_event event, const char *name);

/* After the last collection. */
void causes_finish(void);
