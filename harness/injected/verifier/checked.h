/* Calls of the C API as the verifier makes them: any failure ends the process. */
#pragma once

#include "harness/injected/common/api.h"

/* Ends the process with the message, and with Python's exception if there is one. Every failure in
 * the verifier ends the process, which has no other work. */
void give_up(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));

/* For the results of calls that fail with NULL, or with a negative number. */
struct python_object *checked(struct python_object *result);
void check(int status);

/* Borrowed. */
struct python_object *type_of(struct python_object *object);

/* An int that the verifier needs, and the scenario did not ask for. */
struct python_object *own_int(int64_t value);

/* True once own_int or a call's result may have changed the free list of ints. */
extern bool has_used_int_free_list;

/* Takes over a reference to an int. */
int64_t take_int(struct python_object *number);

/* From 3.12 the count is the lower half of the word. */
static inline uint32_t refcount_of(const struct python_object *object)
{
    return (uint32_t) * (const ssize_t *)object;
}
