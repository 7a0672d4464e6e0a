#include "harness/system/paths.h"

#include "harness/system/guardian.h"
#include "harness/system/tree.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *path_of_self(void)
{
    static char path[PATH_MAX];
    if (!*path && !realpath("/proc/self/exe", path)) {
        return "/proc/self/exe";
    }
    return path;
}

char *path_of_support_file(const char *name, struct error *error)
{
    static const char *const places[] = {"lib", "../lib/pymembench"};
    char *folder = path_folder(path_of_self());
    char *found = NULL;
    for (size_t index = 0; index < COUNT_OF(places) && !found; index++) {
        char *path = text_format("%s/%s/%s", folder, places[index], name);
        found = realpath(path, NULL);
        free(path);
    }
    if (!found) {
        error_format(error, "%s is in neither %s/%s nor %s/%s; run make, or install again", name,
                     folder, places[0], folder, places[1]);
    }
    free(folder);
    return found;
}

/* RTLD_NOLOAD searches as LD_PRELOAD would, but runs none of the library's code. It leaves an error
 * only if it finds no file. NULL if the system has no such library. */
static char *system_library(const char *soname)
{
    dlerror();
    void *loaded = dlopen(soname, RTLD_LAZY | RTLD_NOLOAD);
    if (!loaded) {
        return dlerror() ? NULL : text_copy(soname);
    }
    /* The harness itself runs on it, perhaps from a folder that the loader does not search. */
    struct link_map *file = NULL;
    char *path = dlinfo(loaded, RTLD_DI_LINKMAP, &file) == 0 ? realpath(file->l_name, NULL) : NULL;
    dlclose(loaded);
    return path;
}

static char *carried_allocator(const char *soname)
{
    char *name = text_format("allocators/%s", soname);
    char *path = path_of_support_file(name, &(struct error){0});
    free(name);
    return path;
}

char *path_of_allocator(const char *soname, const char *const *others)
{
    char *found = system_library(soname);
    for (; !found && others && *others; others++) {
        found = system_library(*others);
    }
    found = found ? found : carried_allocator(soname);
    return found ? found : text_copy(soname);
}

bool path_is_carried_allocator(const char *path)
{
    char *carried = *path ? carried_allocator(basename(path)) : NULL;
    bool is_carried = carried && strcmp(carried, path) == 0;
    free(carried);
    return is_carried;
}

char *temporary_folder_create(struct error *error)
{
    const char *parent = getenv("TMPDIR");
    parent = parent && *parent == '/' ? parent : "/tmp";
    char *path = text_format("%s/pymembench-XXXXXX", parent);
    if (!mkdtemp(path)) {
        error_format(error, "cannot create a folder in %s: %s; set TMPDIR", parent,
                     strerror(errno));
        free(path);
        return NULL;
    }
    guardian_watch_folder(path);
    return path;
}

void temporary_folder_remove(char *path)
{
    if (path) {
        tree_remove(path);
        guardian_forget_folder(path);
    }
    free(path);
}
