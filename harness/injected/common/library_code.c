#include "harness/injected/common/library_code.h"

#include <string.h>

bool is_library_code(const char *file)
{
    bool is_generated = *file == '<' && strcmp(file, "<stdin>") != 0;
    bool is_console_script = strstr(file, "bin/") && !strchr(basename(file), '.');
    return is_generated || is_console_script || strstr(file, "-packages/") ||
           strstr(file, "/lib/python3") || strstr(file, "/lib64/python3");
}

/* A name that cannot be encoded counts as the user's. */
static struct python_object *on_call(struct python_object *self, struct python_object *file)
{
    (void)self;
    struct python_object *encoded = python.encode_path(file);
    char *name = NULL;
    bool is_library =
        encoded && python.as_bytes(encoded, &name, NULL) == 0 && is_library_code(name);
    python.release(encoded);
    python.clear_error();
    return python.int_new(is_library);
}

struct python_object *library_code_function(void)
{
    static struct python_method method = {
        "is_library_code", {on_call}, .flags = METHOD_ONE_ARGUMENT};
    return python.function_new(&method, NULL, NULL);
}
