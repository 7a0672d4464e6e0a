/* The part of CPython's C API that the verifier calls, found by name in the running interpreter.
 * Of its structs only two that have never changed are used, and an object's leading count. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct python_object;

/* PyMethodDef. */
struct python_method {
    const char *name;
    struct python_object *(*function)(struct python_object *self, struct python_object *argument);
    int flags;
    const char *documentation;
};

enum {
    METHOD_NO_ARGUMENTS = 4,
    METHOD_ONE_ARGUMENT = 8,
};

/* PyGetSetDef. */
struct python_property {
    const char *name;
    struct python_object *(*get)(struct python_object *self, void *closure);
    void *set;
    const char *documentation;
    void *closure;
};

struct python_api {
    int version; /* 100 * major + minor */
    struct python_object *none;
    struct python_object *list_type;
    struct python_object *dict_type;
    struct python_object *set_type;
    struct python_object *tuple_type;
    struct python_object *weakref_type;
    struct python_object *proxy_type;

    void (*retain)(struct python_object *);
    void (*release)(struct python_object *); /* takes NULL */
    void (*untrack)(struct python_object *);
    struct python_object *(*type_of)(struct python_object *);
    ssize_t (*length)(struct python_object *);
    struct python_object *(*get_attribute)(struct python_object *, const char *);
    int (*set_attribute)(struct python_object *, struct python_object *, struct python_object *);
    struct python_object *(*call)(struct python_object *, struct python_object *arguments);
    struct python_object *(*build)(const char *format, ...);
    struct python_object *(*import)(const char *);
    int (*run)(const char *source, void *flags);
    int (*check_signals)(void);
    int (*enter_recursion)(const char *where); /* these two only in 3.13 */
    void (*leave_recursion)(void);
    void (*print_error)(void);
    void (*clear_error)(void);
    struct python_object *(*function_new)(struct python_method *, void *self, void *module);
    struct python_object *(*property_new)(struct python_object *type, struct python_property *);

    struct python_object *(*int_new)(long);
    struct python_object *(*int_parse)(const char *, char **end, int base);
    long long (*int_value)(struct python_object *);
    struct python_object *(*float_new)(double);
    struct python_object *(*string_new)(const char *, ssize_t);
    void (*intern)(struct python_object **);
    struct python_object *(*tuple_new)(ssize_t);
    int (*tuple_set)(struct python_object *, ssize_t, struct python_object *stolen);
    struct python_object *(*tuple_get)(struct python_object *, ssize_t);
    struct python_object *(*list_new)(ssize_t);
    int (*list_append)(struct python_object *, struct python_object *);
    struct python_object *(*list_get)(struct python_object *, ssize_t);
    int (*list_set_slice)(struct python_object *, ssize_t, ssize_t, struct python_object *);
    struct python_object *(*dict_new)(void);
    int (*dict_set)(struct python_object *, struct python_object *, struct python_object *);
    struct python_object *(*dict_get)(struct python_object *, struct python_object *);
    struct python_object *(*dict_get_named)(struct python_object *, const char *);
    int (*dict_delete)(struct python_object *, struct python_object *);
    struct python_object *(*set_new)(struct python_object *);
    int (*set_add)(struct python_object *, struct python_object *);
    int (*set_discard)(struct python_object *, struct python_object *);
    struct python_object *(*weakref_new)(struct python_object *, struct python_object *callback);
    struct python_object *(*proxy_new)(struct python_object *, struct python_object *callback);
    struct python_object *(*weakref_get)(struct python_object *);
};

extern struct python_api python;

/* Fills `python`. */
void python_api_bind(void);

/* Ends the process with the message, and with Python's exception if there is one. Every failure in
 * the verifier does, as the process has no other work. */
void give_up(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));

/* For the results of calls that fail with NULL, or with a negative number. */
struct python_object *checked(struct python_object *result);
void check(int status);

/* Borrowed. */
struct python_object *type_of(struct python_object *object);

/* Takes over a reference to an int. */
int64_t take_int(struct python_object *number);

/* From 3.12 the count is the lower half of the word. */
static inline uint32_t refcount_of(const struct python_object *object)
{
    return (uint32_t) * (const ssize_t *)object;
}
