/* The part of CPython's C API that the probe uses, bound by name. Objects stay opaque, so one build
 * serves every version. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct py_object;

/* A function of the METH_VARARGS | METH_KEYWORDS kind. */
typedef struct py_object *py_function(struct py_object *self, struct py_object *arguments,
                                      struct py_object *keywords);

/* PyMethodDef. It must outlive the interpreter. */
struct py_method {
    const char *name;
    py_function *function;
    int flags;
    const char *doc;
};

enum {
    PY_FILE_INPUT = 257
};

struct python_api {
    struct py_object *none;
    struct py_object *list_type;
    void (*incref)(struct py_object *object);
    void (*decref)(struct py_object *object); /* takes NULL */
    void (*clear_error)(void);
    struct py_object *(*import)(const char *name);
    struct py_object *(*get)(struct py_object *object, const char *name);
    int (*set)(struct py_object *object, const char *name, struct py_object *value);
    struct py_object *(*call)(struct py_object *function, struct py_object *arguments,
                              struct py_object *keywords);
    struct py_object *(*call_with)(struct py_object *function, const char *format, ...);
    struct py_object *(*call_method)(struct py_object *object, const char *name, const char *format,
                                     ...);
    struct py_object *(*build)(const char *format, ...);
    struct py_object *(*new_function)(struct py_method *method, struct py_object *self,
                                      struct py_object *module_name);
    struct py_object *(*item)(struct py_object *sequence, ssize_t index);
    struct py_object *(*tuple_item)(struct py_object *tuple, ssize_t index); /* borrowed */
    ssize_t (*tuple_size)(struct py_object *tuple);
    struct py_object *(*dict_item)(struct py_object *dict, const char *key); /* borrowed */
    struct py_object *(*type_of)(struct py_object *object);
    int (*is_instance)(struct py_object *object, struct py_object *type);
    int (*is_true)(struct py_object *object);
    long long (*as_integer)(struct py_object *number);
    const char *(*as_text)(struct py_object *text);
    int (*as_bytes)(struct py_object *bytes, char **start, ssize_t *size);
    struct py_object *(*compile)(const char *source, const char *file, int start);
    struct py_object *(*evaluate)(struct py_object *code, struct py_object *globals,
                                  struct py_object *locals);
    struct py_object *(*current_frame)(void); /* borrowed */
    void *(*type_slot)(struct py_object *type, int slot);
    int (*add_audit_hook)(int (*hook)(const char *event, struct py_object *arguments, void *data),
                          void *data);
    int (*take_gil)(void);
    void (*release_gil)(int state);
};

extern struct python_api py;

/* Gives the first name that is missing, or NULL. */
const char *py_bind(void);

struct py_object *py_new_none(void);

/* Drops the result of a call, or its exception, and tells whether it succeeded. */
bool py_done(struct py_object *result);

/* Takes over a number, which may be NULL after a failed call. -1 if it is none. */
int64_t py_take_integer(struct py_object *number);

struct py_object *py_function_of(struct py_method *method);

/* Puts the method in the place of the module's function of that name, under the same name and
 * documentation, and gives the original. NULL if there is none. */
struct py_object *py_replace(struct py_object *module, struct py_method *method);
