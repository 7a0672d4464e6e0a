/* Finds the end of a program's start-up: its main module's imports.
 *
 *   block   import statements that follow one another at the top level of the main module
 *
 * Most programs have one block. Whether a later one will run cannot be known, so each counts. */
#pragma once

#include "harness/injected/common/calls.h"

struct import_listener {
    void (*before_block)(void);
    void (*after_block)(struct python_object *frame); /* the main module's */
};

/* Stands in for builtins.__import__ until the main module has no import left. */
bool imports_watch(struct import_listener listener);
