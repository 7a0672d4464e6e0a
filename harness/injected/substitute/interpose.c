/* Stands in front of the functions by which Python opens a script. */
#undef _FORTIFY_SOURCE
#include "harness/injected/protocol/substitute.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define EXPORTED __attribute__((visibility("default")))

static char *original;
static char *substitute;
static struct stat original_status;

__attribute__((constructor)) static void on_load(void)
{
    const char *paths[] = {getenv(ORIGINAL_VARIABLE), getenv(SUBSTITUTE_VARIABLE)};
    if (paths[0] && paths[1] && stat(paths[0], &original_status) == 0) {
        original = strdup(paths[0]);
        substitute = strdup(paths[1]);
    }
}

static const char *choose(const char *path, bool only_reads)
{
    int cause = errno;
    struct stat status;
    bool is_original = original && substitute && only_reads && path &&
                       strcmp(basename(path), basename(original)) == 0 &&
                       stat(path, &status) == 0 && status.st_dev == original_status.st_dev &&
                       status.st_ino == original_status.st_ino;
    errno = cause;
    return is_original ? substitute : path;
}

/* Under C names of their own, as the C library's headers may rename these. */
#define INTERPOSE(suffix)                                                                          \
    EXPORTED int interposed_open##suffix(const char *path, int flags,                              \
                                         ...) __asm__("open" #suffix);                             \
    int interposed_open##suffix(const char *path, int flags, ...)                                  \
    {                                                                                              \
        static int (*next)(const char *, int, ...);                                                \
        next = next ? next : dlsym(RTLD_NEXT, "open" #suffix);                                     \
        va_list rest;                                                                              \
        va_start(rest, flags);                                                                     \
        int mode = va_arg(rest, int);                                                              \
        va_end(rest);                                                                              \
        return next(choose(path, (flags & O_ACCMODE) == O_RDONLY), flags, mode);                   \
    }                                                                                              \
    EXPORTED FILE *interposed_fopen##suffix(const char *path,                                      \
                                            const char *mode) __asm__("fopen" #suffix);            \
    FILE *interposed_fopen##suffix(const char *path, const char *mode)                             \
    {                                                                                              \
        static FILE *(*next)(const char *, const char *);                                          \
        next = next ? next : dlsym(RTLD_NEXT, "fopen" #suffix);                                    \
        return next(choose(path, !strpbrk(mode, "wa+")), mode);                                    \
    }

// clang-format off
INTERPOSE()
INTERPOSE(64)
// clang-format on
