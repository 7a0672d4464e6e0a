#include "harness/injected/common/api.h"

#include "harness/injected/common/interpreter.h"

struct python_api python;

#define PYTHON_SYMBOL(name, symbol, since, ...) {#symbol, &python.name, since},

const char *python_api_bind(void)
{
    const struct python_symbol symbols[] = {
        {"_Py_NoneStruct", &python.none, 0},
        {"PyList_Type", &python.list_type, 0},
        {"PyDict_Type", &python.dict_type, 0},
        {"PySet_Type", &python.set_type, 0},
        {"PyTuple_Type", &python.tuple_type, 0},
        {"_PyWeakref_RefType", &python.weakref_type, 0},
        {"_PyWeakref_ProxyType", &python.proxy_type, 0},
        PYTHON_FUNCTIONS(PYTHON_SYMBOL){0},
    };
    const struct python_symbol python2_symbols[] = {
        {"PyInt_FromLong", &python.int_new, 0},
        {"PyInt_FromString", &python.int_parse, 0},
        {"PyString_FromStringAndSize", &python.string_new, 0},
        {"PyString_InternInPlace", &python.intern, 0},
        {0},
    };
    python.version = python_version();
    const char *missing = python_bind(symbols);
    return !missing && python.version < 300 ? python_bind(python2_symbols) : missing;
}
