#include "harness/system/paths.h"

#include "harness/system/guardian.h"
#include "harness/system/tree.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <errno.h>
#include <limits.h>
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
