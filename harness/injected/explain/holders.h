/* From a finished walk to each line's holder. */
#pragma once

#include "harness/injected/explain/walk.h"

/* The paths to each row's examples. They keep their objects alive once Python code runs again. */
struct python_object *holders_list_paths(const struct walk *walk);

/* Has describe.py name the holders of the snapshot's lines. `roots` is from Describer.roots. */
void holders_name(const struct walk *walk, const struct snapshot *snapshot,
                  struct python_object *describer, struct python_object *roots,
                  struct python_object *paths);

/* Notes what no Python object holds. The walk must have reached all that any object holds. */
void holders_note_unheld(const struct walk *walk, const struct snapshot *snapshot);

/* Notes in their samples which blocks the walk has reached. If it has reached all that is alive,
 * the lines of the other blocks are noted as making garbage. */
void holders_note_reached(const struct walk *walk, bool is_complete);
