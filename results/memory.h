/* Allocation for code that is not being measured. These never return NULL: a process that cannot
 * hold its own bookkeeping aborts, and files written before that stay whole. Release with free. */
#pragma once

#include <stdarg.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Zeroed. */
void *memory_array(size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *array, size_t count, size_t size) __attribute__((returns_nonnull));

char *text_copy(const char *text) __attribute__((returns_nonnull));
char *text_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
char *text_format_list(const char *format, va_list arguments)
    __attribute__((format(printf, 1, 0), returns_nonnull));

/* Replaces *text, which may be NULL, with a longer one. */
void text_append(char **text, const char *format, ...) __attribute__((format(printf, 2, 3)));
