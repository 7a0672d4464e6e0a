#include "results/error.h"

#include "results/memory.h"

#include <stdio.h>
#include <stdlib.h>

void error_format(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = text_format_list(format, arguments);
    va_end(arguments);
    snprintf(error->message, sizeof error->message, "%s", message);
    free(message);
}
