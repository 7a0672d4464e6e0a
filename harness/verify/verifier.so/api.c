#include "harness/verify/verifier.so/api.h"

#include "harness/python/interpreter.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

struct python_api python;

void python_api_bind(void)
{
    python.version = python_version();
    bool is_python2 = python.version < 300;
    const struct python_symbol symbols[] = {
        {"_Py_NoneStruct", &python.none},
        {"PyList_Type", &python.list_type},
        {"PyDict_Type", &python.dict_type},
        {"PySet_Type", &python.set_type},
        {"PyTuple_Type", &python.tuple_type},
        {"_PyWeakref_RefType", &python.weakref_type},
        {"_PyWeakref_ProxyType", &python.proxy_type},
        {"Py_IncRef", &python.retain},
        {"Py_DecRef", &python.release},
        {"PyObject_GC_UnTrack", &python.untrack},
        {"PyObject_Type", &python.type_of},
        {"PyObject_Size", &python.length},
        {"PyObject_GetAttrString", &python.get_attribute},
        {"PyObject_SetAttr", &python.set_attribute},
        {"PyObject_CallObject", &python.call},
        {"Py_BuildValue", &python.build},
        {"PyImport_ImportModule", &python.import},
        {"PyRun_SimpleStringFlags", &python.run},
        {"PyErr_CheckSignals", &python.check_signals},
        {"PyErr_Print", &python.print_error},
        {"PyErr_Clear", &python.clear_error},
        {"PyCFunction_NewEx", &python.function_new},
        {"PyDescr_NewGetSet", &python.property_new},
        {is_python2 ? "PyInt_FromLong" : "PyLong_FromLong", &python.int_new},
        {is_python2 ? "PyInt_FromString" : "PyLong_FromString", &python.int_parse},
        {"PyLong_AsLongLong", &python.int_value},
        {"PyFloat_FromDouble", &python.float_new},
        {is_python2 ? "PyString_FromStringAndSize" : "PyUnicode_FromStringAndSize",
         &python.string_new},
        {is_python2 ? "PyString_InternInPlace" : "PyUnicode_InternInPlace", &python.intern},
        {"PyTuple_New", &python.tuple_new},
        {"PyTuple_SetItem", &python.tuple_set},
        {"PyTuple_GetItem", &python.tuple_get},
        {"PyList_New", &python.list_new},
        {"PyList_Append", &python.list_append},
        {"PyList_GetItem", &python.list_get},
        {"PyList_SetSlice", &python.list_set_slice},
        {"PyDict_New", &python.dict_new},
        {"PyDict_SetItem", &python.dict_set},
        {"PyDict_GetItem", &python.dict_get},
        {"PyDict_GetItemString", &python.dict_get_named},
        {"PyDict_DelItem", &python.dict_delete},
        {"PySet_New", &python.set_new},
        {"PySet_Add", &python.set_add},
        {"PySet_Discard", &python.set_discard},
        {"PyWeakref_NewRef", &python.weakref_new},
        {"PyWeakref_NewProxy", &python.proxy_new},
        {"PyWeakref_GetObject", &python.weakref_get},
        {0},
    };
    const struct python_symbol recursion[] = {
        {"Py_EnterRecursiveCall", &python.enter_recursion},
        {"Py_LeaveRecursiveCall", &python.leave_recursion},
        {0},
    };
    const char *missing = python_bind(symbols);
    missing = !missing && python.version == 313 ? python_bind(recursion) : missing;
    if (missing) {
        give_up("this interpreter has no %s", missing);
    }
}

void give_up(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    if (python.print_error) {
        python.print_error();
    }
    _exit(1);
}

struct python_object *checked(struct python_object *result)
{
    check(result ? 0 : -1);
    return result;
}

void check(int status)
{
    if (status < 0) {
        give_up("a call of the C API failed");
    }
}

struct python_object *type_of(struct python_object *object)
{
    struct python_object *type = checked(python.type_of(object));
    python.release(type);
    return type;
}

int64_t take_int(struct python_object *number)
{
    int64_t value = python.int_value(checked(number));
    python.release(number);
    return value;
}
