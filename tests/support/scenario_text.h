/* Runs scenarios that are given as text, on a watched heap that is validated at the end. */
#pragma once

#include "tests/support/watched_heap.h"

/* What it printed, then the fault if there was one; for the caller to free. Its path is "t.scn".
 * The heap stays open. */
char *scenario_text_run(struct heap *heap, const char *text);

/* The same on a new heap with the default collector. `settings` may be NULL. */
void assert_prints(const char *model, const struct assignment *settings, const char *text,
                   const char *expected);
