/* Tells from a block's bytes which type of object it holds. It follows no pointer that it has not
 * checked, calls nothing of the interpreter's, and needs no GIL. Call these under the state's lock.
 */
#pragma once

#include "harness/injected/common/api.h"

void block_types_attach(void);

/* For a block of the object domain that has been written to: the TYPE_FRAME of its object, or
 * NO_FRAME if it holds none. */
uint16_t type_in_block(const void *block, size_t size, bool is_being_freed);

/* The start of the block that holds a live object. */
const void *block_of_object(const struct python_object *object);

/* Only a collection frees a type, and another type may then get its address. */
void block_types_note_garbage(const struct python_object *object);
