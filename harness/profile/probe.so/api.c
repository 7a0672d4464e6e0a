#include "harness/profile/probe.so/api.h"

#include "harness/python/interpreter.h"

enum {
    TAKES_TUPLE_AND_KEYWORDS = 3
};

struct python_api py;

const char *py_bind(void)
{
    const struct python_symbol symbols[] = {
        {"_Py_NoneStruct", &py.none},
        {"PyList_Type", &py.list_type},
        {"Py_IncRef", &py.incref},
        {"Py_DecRef", &py.decref},
        {"PyErr_Clear", &py.clear_error},
        {"PyImport_ImportModule", &py.import},
        {"PyObject_GetAttrString", &py.get},
        {"PyObject_SetAttrString", &py.set},
        {"PyObject_Call", &py.call},
        {"PyObject_CallFunction", &py.call_with},
        {"PyObject_CallMethod", &py.call_method},
        {"Py_BuildValue", &py.build},
        {"PyCFunction_NewEx", &py.new_function},
        {"PySequence_GetItem", &py.item},
        {"PyTuple_GetItem", &py.tuple_item},
        {"PyTuple_Size", &py.tuple_size},
        {"PyDict_GetItemString", &py.dict_item},
        {"PyObject_Type", &py.type_of},
        {"PyObject_IsInstance", &py.is_instance},
        {"PyObject_IsTrue", &py.is_true},
        {"PyLong_AsLongLong", &py.as_integer},
        {"PyUnicode_AsUTF8", &py.as_text},
        {"PyBytes_AsStringAndSize", &py.as_bytes},
        {"Py_CompileString", &py.compile},
        {"PyEval_EvalCode", &py.evaluate},
        {"PyEval_GetFrame", &py.current_frame},
        {"PyType_GetSlot", &py.type_slot},
        {"PySys_AddAuditHook", &py.add_audit_hook},
        {"PyGILState_Ensure", &py.take_gil},
        {"PyGILState_Release", &py.release_gil},
        {0},
    };
    return python_bind(symbols);
}

struct py_object *py_new_none(void)
{
    py.incref(py.none);
    return py.none;
}

bool py_done(struct py_object *result)
{
    if (!result) {
        py.clear_error();
    }
    py.decref(result);
    return result != NULL;
}

int64_t py_take_integer(struct py_object *number)
{
    int64_t value = number ? py.as_integer(number) : -1;
    if (value == -1) {
        py.clear_error();
    }
    py.decref(number);
    return value;
}

struct py_object *py_function_of(struct py_method *method)
{
    method->flags = TAKES_TUPLE_AND_KEYWORDS;
    return py.new_function(method, NULL, NULL);
}

struct py_object *py_replace(struct py_object *module, struct py_method *method)
{
    struct py_object *original = py.get(module, method->name);
    struct py_object *doc = original ? py.get(original, "__doc__") : NULL; /* kept, for its text */
    struct py_object *name = doc ? py.get(module, "__name__") : NULL;
    if (!name) {
        py.clear_error();
        return NULL;
    }
    method->flags = TAKES_TUPLE_AND_KEYWORDS;
    method->doc = doc == py.none ? NULL : py.as_text(doc);
    struct py_object *replacement = py.new_function(method, module, name);
    bool is_replaced = replacement && py.set(module, method->name, replacement) == 0;
    py.decref(replacement);
    py.decref(name);
    return is_replaced ? original : NULL;
}
