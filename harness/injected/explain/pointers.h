/* Finds the owners of blocks that only C's pointers lead to: a compressor's buffers, a parser's
 * tree, the objects in an array. It starts at the objects of extension types that the walk has
 * reached, and takes each word that could be a pointer for one. The kernel copies all that it
 * reads, so a wrong guess can mislead about a holder, but cannot crash. */
#pragma once

#include "harness/injected/explain/walk.h"

/* Does nothing unless much of the lines' memory lacks an owner. `containers` is a list of all that
 * the collector tracks, or is empty: only memory of C code is then looked for. */
void pointers_follow(struct walk *walk, struct python_object *containers);
