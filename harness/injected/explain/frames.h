/* Lets describe.py look at the program's frames without the program noticing. All need the GIL. */
#pragma once

#include "harness/injected/common/api.h"

/* Makes a Python function of (frame, count), which gives the first `count` variables of a frame in
 * the order of its code object, with None for an unbound one. It is for Python 3.12 and older,
 * where reading f_locals rewrites a dict that trace functions and debuggers copy back into the
 * frame. */
struct python_object *frame_reader_function(void);

/* Between these two, this thread's trace and profile functions are not called. They may nest. */
void tracers_suspend(void);
void tracers_resume(void);
