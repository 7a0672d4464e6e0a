#include "allocators/system/backends.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

/* Each is one move and one jump into the library, like CPython's own raw allocator. */

static void *system_malloc(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void *system_calloc(void *context, size_t count, size_t size)
{
    (void)context;
    return calloc(count, size);
}

static void *system_realloc(void *context, void *block, size_t size)
{
    (void)context;
    return realloc(block, size ? size : 1);
}

static void system_free(void *context, void *block)
{
    (void)context;
    free(block);
}

struct allocator system_allocator(void)
{
    return (struct allocator){
        .malloc = system_malloc,
        .calloc = system_calloc,
        .realloc = system_realloc,
        .free = system_free,
        .thread_safe = true,
    };
}

void library_of_address(const void *address, struct allocator_identity *identity)
{
    _Static_assert(sizeof identity->library >= PATH_MAX, "realpath needs this much");
    Dl_info info;
    struct link_map *file = NULL;
    if (!dladdr1(address, &info, (void **)&file, RTLD_DL_LINKMAP) ||
        !realpath(*file->l_name ? file->l_name : "/proc/self/exe", identity->library)) {
        identity->library[0] = '\0';
    }
}

static bool is_in_library(const void *address, const char *library)
{
    struct allocator_identity found;
    library_of_address(address, &found);
    return address && strcmp(found.library, library) == 0;
}

/* A program that takes a function's address has a stub under its name, which is no definition. */
static bool is_defined_in(const void *address, const struct link_map *file)
{
    Dl_info info;
    struct link_map *holder = NULL;
    const ElfW(Sym) *symbol = NULL;
    return address && dladdr1(address, &info, (void **)&holder, RTLD_DL_LINKMAP) &&
           holder == file && dladdr1(address, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol &&
           symbol->st_shndx != SHN_UNDEF;
}

/* The first definition in load order, which is the one that calls reach. */
static void *find_definition(const char *name, const char *library)
{
    for (const struct link_map *file = _r_debug.r_map; file; file = file->l_next) {
        void *handle = dlopen(*file->l_name ? file->l_name : NULL, RTLD_LAZY | RTLD_NOLOAD);
        if (!handle) {
            continue;
        }
        void *address = dlsym(handle, name);
        dlclose(handle);
        if (is_defined_in(address, file) && (!library || is_in_library(address, library))) {
            return address;
        }
    }
    return NULL;
}

void *library_symbol(const char *library, const char *name)
{
    return find_definition(name, library);
}

bool system_find_library(struct allocator_identity *identity, struct fault *fault)
{
    static const char *const companions[] = {"calloc", "realloc", "free"};
    *identity = (struct allocator_identity){0};
    library_of_address(find_definition("malloc", NULL), identity);
    for (size_t index = 0; index < sizeof companions / sizeof companions[0]; index++) {
        if (!is_in_library(find_definition(companions[index], NULL), identity->library)) {
            return FAULT(fault, "%s provides malloc but not %s", identity->library,
                         companions[index]);
        }
    }
    return true;
}

bool system_prove(const struct allocator_backend *backend, const char *symbol,
                  struct allocator_identity *identity, struct fault *fault)
{
    if (!system_find_library(identity, fault)) {
        return false;
    }
    if (library_symbol(identity->library, symbol)) {
        return true;
    }
    fault_format(fault, "%s was asked for, but %s serves malloc", backend->name, identity->library);
    if (backend->preload) {
        fault_append(fault, "; is %s installed? (Debian: %s)", backend->preload, backend->package);
    }
    return false;
}

bool option_took_effect(const char *option, int64_t wanted, int64_t actual,
                        const struct allocator_identity *identity, struct fault *fault)
{
    return wanted == actual ||
           FAULT(fault, "%s ignored its option %s: it is %" PRId64 ", not %" PRId64,
                 identity->version, option, actual, wanted);
}

bool huge_pages_check(bool is_wanted, struct fault *fault)
{
    static const char path[] = "/sys/kernel/mm/transparent_hugepage/enabled";
    if (!is_wanted) {
        return true;
    }
    if (prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) == 1) {
        return FAULT(fault, "huge-pages=on would do nothing: transparent huge pages were disabled "
                            "for this process by one that started it");
    }
    char mode[64] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        (void)!read(file, mode, sizeof mode - 1);
        close(file);
    }
    return strstr(mode, "[always]") || strstr(mode, "[madvise]") ||
           FAULT(fault, "huge-pages=on would do nothing: %s must say always or madvise", path);
}

bool built_in_prove(const void *config, const char *library, struct allocator_identity *identity,
                    struct fault *fault)
{
    (void)config;
    static const struct config glibc_defaults;
    struct allocator_identity below;
    if (!glibc_backend.prove(&glibc_defaults, library, &below, fault)) {
        return false;
    }
    library_of_address((const void *)built_in_prove, identity);
    snprintf(identity->version, sizeof identity->version, "built in, over %.100s", below.version);
    return true;
}
