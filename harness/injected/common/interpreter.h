/* CPython as a preloaded library sees it. Such a library is also loaded into every shell and shim
 * on the way to the interpreter, and serves every version, so it links against no libpython and
 * looks the C API up by name. All of this may be called from a constructor, before Python starts.
 */
#pragma once

#include "harness/injected/protocol/python_version.h"

#include <stdbool.h>
#include <stddef.h>

/* PYTHON_NONE unless this process has CPython's C API. */
int python_version(void);

/* A build without the GIL. */
bool python_is_free_threaded(void);

struct python_symbol {
    const char *name;
    void *pointer; /* the address of the variable that receives the symbol's address */
    int since;     /* an older interpreter need not have it */
};

/* Binds a list that ends with {0}. Gives the first name that is missing, or NULL. */
const char *python_bind(const struct python_symbol *symbols);

/* The file that holds the interpreter, libpython or the executable itself, with links resolved. */
void python_library(char *path, size_t size);

/* The arguments of main as one line, cut to fit, with no folder before the first. */
void python_describe_command(char **arguments, char *text, size_t size);
