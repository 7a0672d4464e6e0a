#include "allocators/backend.h"

#include "allocators/pymalloc/pymalloc.h"
#include "allocators/system/backends.h"
#include "allocators/tuned/tuned.h"

#include <string.h>

const struct allocator_backend *const allocator_backends[] = {
    &pymalloc_backend, &glibc_backend,     &jemalloc_backend, &mimalloc_backend,
    &tcmalloc_backend, &libpython_backend, &tuned_backend,    NULL,
};

const struct allocator_backend *allocator_backend_find(const char *name)
{
    for (const struct allocator_backend *const *backend = allocator_backends; *backend; backend++) {
        if (strcmp((*backend)->name, name) == 0) {
            return *backend;
        }
    }
    return NULL;
}
