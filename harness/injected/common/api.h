/* The part of CPython's C API that our libraries call, bound by name in the running interpreter.
 * Objects stay opaque, and the two structs here have never changed, so one build serves every
 * version. References are owned, borrowed and stolen as CPython documents for each symbol. */
#pragma once

#include "harness/injected/common/allocators.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct python_object;
#define OBJECT struct python_object *

/* PyMethodDef. It must outlive the interpreter. */
struct python_method {
    const char *name;
    union {
        OBJECT (*function)(OBJECT self, OBJECT argument);
        OBJECT (*with_keywords)(OBJECT self, OBJECT arguments, OBJECT keywords);
    };
    int flags;
    const char *documentation;
};

enum {
    METHOD_WITH_KEYWORDS = 3,
    METHOD_NO_ARGUMENTS = 4,
    METHOD_ONE_ARGUMENT = 8,
    PY_FILE_INPUT = 257,
};

/* PyGetSetDef. */
struct python_property {
    const char *name;
    OBJECT (*get)(OBJECT self, void *closure);
    void *set;
    const char *documentation;
    void *closure;
};

typedef int python_tracer(OBJECT object, int event, void *data);
typedef int python_audit_hook(const char *event, OBJECT arguments, void *data);

/* Our name, CPython's, the first version that has it, the result, and the parameters. */
#define PYTHON_FUNCTIONS(X)                                                                        \
    X(retain, Py_IncRef, 207, void, OBJECT)                                                        \
    X(release, Py_DecRef, 207, void, OBJECT)                                                       \
    X(untrack, PyObject_GC_UnTrack, 207, void, OBJECT)                                             \
    X(type_of, PyObject_Type, 207, OBJECT, OBJECT)                                                 \
    X(is_instance, PyObject_IsInstance, 207, int, OBJECT, OBJECT)                                  \
    X(is_true, PyObject_IsTrue, 207, int, OBJECT)                                                  \
    X(length, PyObject_Size, 207, ssize_t, OBJECT)                                                 \
    X(item, PySequence_GetItem, 207, OBJECT, OBJECT, ssize_t)                                      \
    X(get_attribute, PyObject_GetAttrString, 207, OBJECT, OBJECT, const char *)                    \
    X(set_attribute, PyObject_SetAttr, 207, int, OBJECT, OBJECT, OBJECT)                           \
    X(set_attribute_named, PyObject_SetAttrString, 207, int, OBJECT, const char *, OBJECT)         \
    X(call, PyObject_CallObject, 207, OBJECT, OBJECT, OBJECT)                                      \
    X(call_with_keywords, PyObject_Call, 207, OBJECT, OBJECT, OBJECT, OBJECT)                      \
    X(call_with, PyObject_CallFunction, 207, OBJECT, OBJECT, const char *, ...)                    \
    X(call_method, PyObject_CallMethod, 207, OBJECT, OBJECT, const char *, const char *, ...)      \
    X(build, Py_BuildValue, 207, OBJECT, const char *, ...)                                        \
    X(import, PyImport_ImportModule, 207, OBJECT, const char *)                                    \
    X(from_sys, PySys_GetObject, 207, OBJECT, const char *)                                        \
    X(run, PyRun_SimpleStringFlags, 207, int, const char *, void *)                                \
    X(compile, Py_CompileString, 207, OBJECT, const char *, const char *, int)                     \
    X(evaluate, PyEval_EvalCode, 207, OBJECT, OBJECT, OBJECT, OBJECT)                              \
    X(current_frame, PyEval_GetFrame, 207, OBJECT, void)                                           \
    X(take_gil, PyGILState_Ensure, 207, int, void)                                                 \
    X(release_gil, PyGILState_Release, 207, void, int)                                             \
    X(leave_gil, PyEval_SaveThread, 207, void *, void)                                             \
    X(return_to_gil, PyEval_RestoreThread, 207, void, void *)                                      \
    X(running_thread, PyThreadState_Get, 207, void *, void)                                        \
    X(is_initialized, Py_IsInitialized, 207, int, void)                                            \
    X(enter_tracing, PyThreadState_EnterTracing, 311, void, void *)                                \
    X(leave_tracing, PyThreadState_LeaveTracing, 311, void, void *)                                \
    X(check_signals, PyErr_CheckSignals, 207, int, void)                                           \
    X(clear_type_cache, PyType_ClearCache, 207, unsigned, void)                                    \
    X(print_error, PyErr_Print, 207, void, void)                                                   \
    X(clear_error, PyErr_Clear, 207, void, void)                                                   \
    X(fetch_error, PyErr_Fetch, 207, void, OBJECT *, OBJECT *, OBJECT *)                           \
    X(restore_error, PyErr_Restore, 207, void, OBJECT, OBJECT, OBJECT)                             \
    X(function_new, PyCFunction_NewEx, 207, OBJECT, struct python_method *, OBJECT, OBJECT)        \
    X(property_new, PyDescr_NewGetSet, 207, OBJECT, OBJECT, struct python_property *)              \
    X(bool_new, PyBool_FromLong, 207, OBJECT, long)                                                \
    X(int_new, PyLong_FromLong, 207, OBJECT, long)                                                 \
    X(int_parse, PyLong_FromString, 207, OBJECT, const char *, char **, int)                       \
    X(int_value, PyLong_AsLongLong, 207, long long, OBJECT)                                        \
    X(float_new, PyFloat_FromDouble, 207, OBJECT, double)                                          \
    X(string_new, PyUnicode_FromStringAndSize, 300, OBJECT, const char *, ssize_t)                 \
    X(intern, PyUnicode_InternInPlace, 300, void, OBJECT *)                                        \
    X(as_text, PyUnicode_AsUTF8, 303, const char *, OBJECT)                                        \
    X(encode_path, PyUnicode_EncodeFSDefault, 302, OBJECT, OBJECT)                                 \
    X(decode_path, PyUnicode_DecodeFSDefault, 302, OBJECT, const char *)                           \
    X(as_bytes, PyBytes_AsStringAndSize, 300, int, OBJECT, char **, ssize_t *)                     \
    X(tuple_new, PyTuple_New, 207, OBJECT, ssize_t)                                                \
    X(tuple_set, PyTuple_SetItem, 207, int, OBJECT, ssize_t, OBJECT)                               \
    X(tuple_get, PyTuple_GetItem, 207, OBJECT, OBJECT, ssize_t)                                    \
    X(tuple_size, PyTuple_Size, 207, ssize_t, OBJECT)                                              \
    X(list_as_tuple, PyList_AsTuple, 207, OBJECT, OBJECT)                                          \
    X(list_new, PyList_New, 207, OBJECT, ssize_t)                                                  \
    X(list_append, PyList_Append, 207, int, OBJECT, OBJECT)                                        \
    X(list_set, PyList_SetItem, 207, int, OBJECT, ssize_t, OBJECT)                                 \
    X(list_get, PyList_GetItem, 207, OBJECT, OBJECT, ssize_t)                                      \
    X(list_set_slice, PyList_SetSlice, 207, int, OBJECT, ssize_t, ssize_t, OBJECT)                 \
    X(dict_new, PyDict_New, 207, OBJECT, void)                                                     \
    X(dict_set, PyDict_SetItem, 207, int, OBJECT, OBJECT, OBJECT)                                  \
    X(dict_get, PyDict_GetItem, 207, OBJECT, OBJECT, OBJECT)                                       \
    X(dict_get_named, PyDict_GetItemString, 207, OBJECT, OBJECT, const char *)                     \
    X(dict_next, PyDict_Next, 207, int, OBJECT, ssize_t *, OBJECT *, OBJECT *)                     \
    X(add_pending_call, Py_AddPendingCall, 207, int, int (*)(void *), void *)                      \
    X(list_slice, PyList_GetSlice, 207, OBJECT, OBJECT, ssize_t, ssize_t)                          \
    X(dict_delete, PyDict_DelItem, 207, int, OBJECT, OBJECT)                                       \
    X(set_new, PySet_New, 207, OBJECT, OBJECT)                                                     \
    X(set_add, PySet_Add, 207, int, OBJECT, OBJECT)                                                \
    X(set_discard, PySet_Discard, 207, int, OBJECT, OBJECT)                                        \
    X(weakref_new, PyWeakref_NewRef, 207, OBJECT, OBJECT, OBJECT)                                  \
    X(proxy_new, PyWeakref_NewProxy, 207, OBJECT, OBJECT, OBJECT)                                  \
    X(weakref_get, PyWeakref_GetObject, 207, OBJECT, OBJECT)                                       \
    X(get_allocator, PyMem_GetAllocator, 304, void, enum python_domain, struct python_allocator *) \
    X(set_allocator, PyMem_SetAllocator, 304, void, enum python_domain, struct python_allocator *) \
    X(get_arena_allocator, PyObject_GetArenaAllocator, 304, void, struct python_arena_allocator *) \
    X(set_arena_allocator, PyObject_SetArenaAllocator, 304, void, struct python_arena_allocator *) \
    X(add_audit_hook, PySys_AddAuditHook, 308, int, python_audit_hook *, void *)                   \
    X(enter_recursion, Py_EnterRecursiveCall, 309, int, const char *)                              \
    X(leave_recursion, Py_LeaveRecursiveCall, 309, void, void)                                     \
    X(thread_state, PyThreadState_GetUnchecked, 313, void *, void)                                 \
    X(set_tracer, PyRefTracer_SetTracer, 313, int, python_tracer *, void *)                        \
    X(get_tracer, PyRefTracer_GetTracer, 313, python_tracer *, void **)

// NOLINTNEXTLINE(bugprone-macro-parentheses): these are types and a member's name
#define PYTHON_MEMBER(name, symbol, since, result, ...) result (*name)(__VA_ARGS__);

struct python_api {
    int version; /* 100 * major + minor */
    OBJECT none;
    OBJECT list_type;
    OBJECT dict_type;
    OBJECT set_type;
    OBJECT tuple_type;
    OBJECT weakref_type;
    OBJECT proxy_type;
    PYTHON_FUNCTIONS(PYTHON_MEMBER)
};

#undef OBJECT

extern struct python_api python;

/* Fills `python`; a function that is newer than the interpreter stays NULL. Gives the first symbol
 * that is missing, or NULL. */
const char *python_api_bind(void);
