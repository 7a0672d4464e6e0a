/* Calls of describe.py. While it runs in the main thread, the interpreter may call one of the
 * program's signal handlers, and an exception from that handler belongs to the program. */
#pragma once

#include "harness/injected/common/api.h"

/* Passes on the result of such a call. After a failure it clears the exception, and has the main
 * thread raise it again as soon as the program runs, unless it was describe.py's own. */
struct python_object *describer_answer(struct python_object *result);

/* The program has an audit hook, which may refuse what describe.py does by raising an exception. */
void describer_note_audit_hook(void);
