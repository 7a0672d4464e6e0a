/* The records since the last full collection. They wait here because a later collection may still
 * correct them, or find garbage that died among them. */
#pragma once

#include "harness/injected/heap/state.h"

/* Ends recorder.step. */
void backlog_add_step(const int64_t *numbers, size_t count);

/* These follow the last step that ended, or the step of the group's death. */
void backlog_add(enum heap_kind kind, const int64_t *numbers, size_t count);
void backlog_add_garbage(const struct garbage_group *group);

/* A container of that step has died, or a collection has seen it. */
void backlog_account_for(uint32_t step);

/* A collection is over, so the containers that it did not see are untracked. */
void backlog_drop_untracked(void);

/* A collection of that generation is over. */
void backlog_mark_examined(int generation);

/* The step before which a collection is last known to have seen the births of that one, or 0. */
uint32_t backlog_last_examined(uint32_t step);

size_t backlog_steps(void);
void backlog_flush(void);
