#include "harness/injected/verifier/checked.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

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

bool has_used_int_free_list;

static void note_int(int64_t value)
{
    has_used_int_free_list |= python.version >= 314 && value > 256 && value < 1 << 30;
}

struct python_object *own_int(int64_t value)
{
    note_int(value);
    return checked(python.int_new(value));
}

int64_t take_int(struct python_object *number)
{
    int64_t value = python.int_value(checked(number));
    python.release(number);
    note_int(value);
    return value;
}
