/* jemalloc, mimalloc and tcmalloc define C++'s operators and some functions of the C library
 * themselves, and these bypass malloc and free. This library stands between explain.so and such an
 * allocator, and turns them into calls of malloc and free, which explain.so samples. It keeps no
 * state, and may be called from any thread at any time.
 *
 * It is preloaded only beside such an allocator. Elsewhere it would replace the operators that an
 * extension module defines for itself. */
#include "harness/injected/common/interpose.h"

#include <errno.h>
#include <stdlib.h>

#if __SIZEOF_SIZE_T__ == 8 /* the operators' names spell the type of a size */

static void *allocate(size_t size, size_t alignment)
{
    void *block = NULL;
    size = size ? size : 1;
    if (alignment <= sizeof(void *)) {
        return malloc(size);
    }
    return posix_memalign(&block, alignment, size) == 0 ? block : NULL;
}

/* C++'s own library may have been loaded for one extension module alone. */
static void *real_operator(const char *name)
{
    static const char *const libraries[] = {"libstdc++.so.6", "libc++.so.1"};
    void *function = dlsym(RTLD_NEXT, name);
    for (size_t index = 0; !function && index < sizeof libraries / sizeof *libraries; index++) {
        void *library = dlopen(libraries[index], RTLD_LAZY | RTLD_NOLOAD);
        function = library ? dlsym(library, name) : NULL;
    }
    return function;
}

// NOLINTBEGIN(bugprone-macro-parentheses): these are lists of parameters and arguments

/* When malloc fails, the real operator calls the new-handler, or throws. */
#define DEFINE_NEW(name, parameters, arguments, alignment)                                         \
    DEFINE_SYMBOL(void *, name, parameters)                                                        \
    {                                                                                              \
        void *block = allocate(size, alignment);                                                   \
        void *(*real)parameters = block ? NULL : real_operator(#name);                             \
        return real ? real arguments : block;                                                      \
    }

/* Any further arguments, a size, an alignment or std::nothrow, are not needed. */
#define DEFINE_FREE(name)                                                                          \
    DEFINE_SYMBOL(void, name, (void *block))                                                       \
    {                                                                                              \
        free(block);                                                                               \
    }

#define DEFINE_OPERATORS(new, delete)                                                              \
    DEFINE_NEW(new, (size_t size), (size), 0)                                                      \
    DEFINE_NEW(new##RKSt9nothrow_t, (size_t size, const void *tag), (size, tag), 0)                \
    DEFINE_NEW(new##St11align_val_t, (size_t size, size_t unit), (size, unit), unit)               \
    DEFINE_NEW(new##St11align_val_tRKSt9nothrow_t, (size_t size, size_t unit, const void *tag),    \
               (size, unit, tag), unit)                                                            \
    DEFINE_FREE(delete)                                                                            \
    DEFINE_FREE(delete##m)                                                                         \
    DEFINE_FREE(delete##RKSt9nothrow_t)                                                            \
    DEFINE_FREE(delete##St11align_val_t)                                                           \
    DEFINE_FREE(delete##mSt11align_val_t)                                                          \
    DEFINE_FREE(delete##St11align_val_tRKSt9nothrow_t)

// NOLINTEND(bugprone-macro-parentheses)

DEFINE_OPERATORS(_Znwm, _ZdlPv) /* new and delete */
DEFINE_OPERATORS(_Znam, _ZdaPv) /* new[] and delete[] */
DEFINE_FREE(free_sized)
DEFINE_FREE(free_aligned_sized)

#endif

static char *copy_text(const char *text, size_t length)
{
    char *copy = malloc(length + 1);
    if (copy) {
        memcpy(copy, text, length);
        copy[length] = '\0';
    }
    return copy;
}

DEFINE_SYMBOL(char *, strdup, (const char *text))
{
    return copy_text(text, strlen(text));
}

DEFINE_SYMBOL(char *, strndup, (const char *text, size_t most))
{
    return copy_text(text, strnlen(text, most));
}

DEFINE_SYMBOL(void *, reallocarray, (void *block, size_t items, size_t size))
{
    size_t bytes = 0;
    if (__builtin_mul_overflow(items, size, &bytes)) {
        errno = ENOMEM;
        return NULL;
    }
    return realloc(block, bytes);
}
