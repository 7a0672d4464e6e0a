/* The records since the last full collection. They wait here because a later collection may still
 * correct them, or find garbage that died among them. */
#pragma once

#include "harness/injected/heap/state.h"

/* Ends the current step, and begins the next. */
void backlog_add_step(const int64_t *numbers, size_t count);

/* A record follows the last step that ended. Garbage follows the step in which its group died. */
void backlog_add(enum heap_kind kind, const int64_t *numbers, size_t count);
void backlog_add_garbage(const struct garbage_group *group);

/* A container that was born in this step has died, or a collection has seen the container. */
void backlog_account_for(uint32_t step);

/* A collection is over, so the containers that it did not see are untracked. */
void backlog_drop_untracked(void);

/* Notes that a collection has examined this generation and the younger generations. */
void backlog_mark_examined(int generation);

/* When a collection last examined the containers born in `step`, as the number of the step that
 * followed the collection. 0 if no collection has. */
uint32_t backlog_last_examined(uint32_t step);

size_t backlog_steps(void);
void backlog_flush(void);
