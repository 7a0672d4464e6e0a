/* Calls of the C API as our libraries make them: a failure never reaches the user's program. */
#pragma once

#include "harness/injected/common/api.h"

struct python_object *py_new_none(void);

/* Drops the result of a call, or its exception, and tells whether it succeeded. */
bool py_done(struct python_object *result);

/* Takes over a number, which may be NULL after a failed call. -1 if it is none. */
int64_t py_take_integer(struct python_object *number);

/* The number under that key of a dict; 0 if there is none. */
int64_t py_integer_in(struct python_object *dict, const char *key);

/* Takes apart the arguments of a call from gc.callbacks, and gives its dict. NULL, with an
 * exception set, if they are something else. */
struct python_object *py_collection_details(struct python_object *arguments, bool *is_start);

struct python_object *py_function_of(struct python_method *method);

/* Puts the method in the place of the module's function of that name, under the same name and
 * documentation, and gives the original. NULL if there is none. */
struct python_object *py_replace(struct python_object *module, struct python_method *method);

/* Runs one of our own Python files, and gives what it defined under that name. */
struct python_object *py_load(const char *source, const char *name);

/* Copies the name of the file that the frame runs. */
void py_frame_file(struct python_object *frame, char *name, size_t size);
