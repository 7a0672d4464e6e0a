#include "results/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *required(void *block)
{
    if (!block) {
        fputs("pymembench: out of memory\n", stderr);
        abort();
    }
    return block;
}

void *memory_array(size_t count, size_t size)
{
    return required(calloc(count ? count : 1, size));
}

void *memory_resize(void *array, size_t count, size_t size)
{
    return required(reallocarray(array, count ? count : 1, size));
}

char *text_copy(const char *text)
{
    return required(strdup(text));
}

char *text_format_list(const char *format, va_list arguments)
{
    char *text = NULL;
    return required(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *text_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    return text;
}

void text_append(char **text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *tail = text_format_list(format, arguments);
    va_end(arguments);
    size_t used = *text ? strlen(*text) : 0;
    size_t added = strlen(tail) + 1;
    *text = memory_resize(*text, used + added, 1);
    memcpy(*text + used, tail, added);
    free(tail);
}
