/* The rule that tells a library's code from the user's own. */
#pragma once

#include "harness/injected/common/api.h"

/* `file` is a code object's co_filename. True for the standard library, installed packages and
 * their console scripts, and generated code such as "<string>". Allocates nothing. */
bool is_library_code(const char *file);

/* The same rule as a Python function of one str, for our Python files. A new reference, or NULL. */
struct python_object *library_code_function(void);
