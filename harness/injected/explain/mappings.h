/* The mappings of memory that malloc did not make, and who did. */
#pragma once

#include "harness/injected/protocol/findings.h"

#include <stddef.h>

/* Nothing is recorded before this. Each address lies in that library. */
void mappings_open(const void *in_malloc, const void *in_python, const void *in_probe);

/* From now on a thread is busy whenever Python's allocator maps memory. */
void mappings_note_hooks(void);

void mappings_add(const void *start, size_t size, bool is_shared, const void *caller);
void mappings_remove(const void *start, size_t size, const void *caller);
void mappings_move(const void *start, size_t size, const void *new_start, size_t new_size,
                   const void *caller);

/* True if the memory at `start` is neither ours nor that of an allocator that we know. */
bool mappings_is_of_others(const void *start, const void *caller);

void mappings_note_lazy_free(const void *start, const void *caller);

/* Once for each thread but the first. */
void mappings_add_own_stack(void);

/* Sets `libraries`, and starts `own`. Not under the state's lock. */
void libraries_measure(struct memory_reading *reading);

/* Under the lock: sets `heap`, `mappings` and `stacks`, and adds to `own`. Gives how much of
 * `shared` lies in the others' mappings. */
int64_t mappings_measure(struct memory_reading *reading);

/* Under the lock. The second calls the listener for each of the others' mappings but stacks. */
size_t mappings_count(void);
void mappings_of_libraries(void (*listener)(void *context, uintptr_t start, int64_t resident),
                           void *context);

bool mappings_may_be_lazy(void);

/* Names the library that made the largest of the others' mappings. Not under the lock. */
void mappings_name_largest(char *name, size_t size);
