/* A library that provides malloc and nothing else. */
#include <stdlib.h>

void *__libc_malloc(size_t size);

__attribute__((visibility("default"))) void *malloc(size_t size)
{
    return __libc_malloc(size);
}
