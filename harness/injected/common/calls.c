#include "harness/injected/common/calls.h"

#include <stdio.h>
#include <string.h>

struct python_object *py_new_none(void)
{
    python.retain(python.none);
    return python.none;
}

bool py_done(struct python_object *result)
{
    if (!result) {
        python.clear_error();
    }
    python.release(result);
    return result != NULL;
}

int64_t py_take_integer(struct python_object *number)
{
    int64_t value = number ? python.int_value(number) : -1;
    if (value == -1) {
        python.clear_error();
    }
    python.release(number);
    return value;
}

int64_t py_integer_in(struct python_object *dict, const char *key)
{
    struct python_object *number = python.dict_get_named(dict, key);
    return number ? python.int_value(number) : 0;
}

struct python_object *py_collection_details(struct python_object *arguments, bool *is_start)
{
    struct python_object *details = python.tuple_get(arguments, 1);
    const char *phase = details ? python.as_text(python.tuple_get(arguments, 0)) : NULL;
    *is_start = phase && strcmp(phase, "start") == 0;
    return phase ? details : NULL;
}

struct python_object *py_function_of(struct python_method *method)
{
    method->flags = METHOD_WITH_KEYWORDS;
    return python.function_new(method, NULL, NULL);
}

struct python_object *py_replace(struct python_object *module, struct python_method *method)
{
    struct python_object *original = python.get_attribute(module, method->name);
    struct python_object *doc =
        original ? python.get_attribute(original, "__doc__") : NULL; /* kept, for its text */
    struct python_object *name = doc ? python.get_attribute(module, "__name__") : NULL;
    if (!name) {
        python.clear_error();
        return NULL;
    }
    method->flags = METHOD_WITH_KEYWORDS;
    method->documentation = doc == python.none ? NULL : python.as_text(doc);
    struct python_object *replacement = python.function_new(method, module, name);
    bool is_replaced =
        replacement && python.set_attribute_named(module, method->name, replacement) == 0;
    python.release(replacement);
    python.release(name);
    return is_replaced ? original : NULL;
}

struct python_object *py_load(const char *source, const char *name)
{
    struct python_object *globals = python.build("{s:s, s:N}", "__name__", "pymembench",
                                                 "__builtins__", python.import("builtins"));
    struct python_object *code =
        globals ? python.compile(source, "<pymembench>", PY_FILE_INPUT) : NULL;
    struct python_object *found = code && py_done(python.evaluate(code, globals, globals))
                                      ? python.dict_get_named(globals, name)
                                      : NULL;
    python.retain(found);
    python.release(code);
    python.release(globals);
    return found;
}

void py_frame_file(struct python_object *frame, char *name, size_t size)
{
    struct python_object *code = python.get_attribute(frame, "f_code");
    struct python_object *file = code ? python.get_attribute(code, "co_filename") : NULL;
    const char *text = file ? python.as_text(file) : NULL;
    snprintf(name, size, "%s", text ? text : "__main__");
    python.release(file);
    python.release(code);
    python.clear_error();
}
