#include "allocators/system/backends.h"

#include <sys/stat.h>

static bool is_same_file(const char *left, const char *right)
{
    struct stat first;
    struct stat second;
    return stat(left, &first) == 0 && stat(right, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool preloaded_prove(const void *config, const char *library,
                            struct allocator_identity *identity, struct fault *fault)
{
    (void)config;
    if (!system_find_library(identity, fault)) {
        return false;
    }
    if (!is_same_file(library, identity->library)) {
        return FAULT(fault, "%s does not provide malloc: with it preloaded, %s still serves it",
                     library, identity->library);
    }
    (void)(jemalloc_version(identity) || mimalloc_version(identity) || tcmalloc_version(identity));
    return true;
}

static bool preloaded_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    (void)config;
    (void)fault;
    *allocator = system_allocator();
    return true;
}

const struct allocator_backend preloaded_backend = {
    .name = "PATH",
    .help = "any shared library that provides malloc, preloaded",
    .is_malloc = true,
    .prove = preloaded_prove,
    .open = preloaded_open,
};
