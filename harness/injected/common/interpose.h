/* Defines a function of the C library in a preloaded library, so that the program calls ours. */
#pragma once

#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define EXPORTED __attribute__((visibility("default")))

// NOLINTBEGIN(bugprone-macro-parentheses): these are types, lists and statements

/* Begins the definition of the symbol `name`. The C function has another name, because the C
 * library's headers rename and redeclare some of these symbols. */
#define DEFINE_SYMBOL(type, name, parameters)                                                      \
    EXPORTED type interposed_##name parameters __asm__(#name);                                     \
    type interposed_##name parameters

/* Runs the statement `before`, calls the real function, and runs `after`, which sees `result`. */
#define INTERPOSE(type, name, parameters, before, arguments, after)                                \
    DEFINE_SYMBOL(type, name, parameters)                                                          \
    {                                                                                              \
        static type(*next) parameters;                                                             \
        next = next ? next : dlsym(RTLD_NEXT, #name);                                              \
        before;                                                                                    \
        type result = next arguments;                                                              \
        after;                                                                                     \
        return result;                                                                             \
    }

/* Declares `more`, the variadic argument after `last`. */
#define READ_ONE_MORE(type, last)                                                                  \
    va_list rest;                                                                                  \
    va_start(rest, last);                                                                          \
    type more = va_arg(rest, type);                                                                \
    va_end(rest)

/* Defines open and fopen; the suffix is 64 or nothing. Both callbacks must leave errno alone.
 *
 *     const char *choose_path(const char *path, int flags);   the file to open in its place
 *     void note_opening(int descriptor, int flags);           the descriptor is -1 on failure */
#define DEFINE_OPEN_HOOKS(suffix, choose_path, note_opening)                                       \
    INTERPOSE(int, open##suffix, (const char *path, int flags, ...), READ_ONE_MORE(int, flags),    \
              (choose_path(path, flags), flags, more), note_opening(result, flags))                \
    INTERPOSE(FILE *, fopen##suffix, (const char *path, const char *mode),                         \
              int flags = strpbrk(mode, "wa+") ? O_WRONLY : O_RDONLY,                              \
              (choose_path(path, flags), mode), note_opening(result ? fileno(result) : -1, flags))

// NOLINTEND(bugprone-macro-parentheses)
