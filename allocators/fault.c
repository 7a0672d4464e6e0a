#include "allocators/fault.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void fault_format(struct fault *fault, const char *format, ...)
{
    /* Through a copy, so that the old message may be one of the arguments. */
    struct fault formatted = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(formatted.message, sizeof formatted.message, format, arguments);
    va_end(arguments);
    *fault = formatted;
}

void fault_append(struct fault *fault, const char *format, ...)
{
    size_t used = strlen(fault->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->message + used, sizeof fault->message - used, format, arguments);
    va_end(arguments);
}
