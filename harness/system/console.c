#include "harness/system/console.h"

#include "results/memory.h"
#include "results/text/wrap.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const *typed;

const char *const *command_line(void)
{
    return typed;
}

void command_line_set(const char *const *arguments)
{
    typed = arguments;
}

void complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = text_format_list(format, arguments);
    va_end(arguments);
    fflush(stdout);
    static const char prefix[] = "pymembench: ";
    fputs(prefix, stderr);
    wrap_write(message, strlen(prefix), 2, stream_columns(stderr), stderr);
    free(message);
}

void complain_of_each(const char *lines)
{
    while (lines && *lines) {
        size_t length = strcspn(lines, "\n");
        complain("%.*s", (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
}
