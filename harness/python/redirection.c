#include "harness/python/redirection.h"

#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *path_inside(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    bool is_inside = strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
    return is_inside ? path + length : NULL;
}

bool folder_is_environment(const char *folder)
{
    static const char *const marks[] = {"pyvenv.cfg", "conda-meta"};
    bool is_marked = false;
    for (size_t index = 0; index < COUNT_OF(marks) && !is_marked; index++) {
        char *mark = text_format("%s/%s", folder, marks[index]);
        is_marked = access(mark, F_OK) == 0;
        free(mark);
    }
    return is_marked;
}

/* Looks at each folder of the path that lies below `rest`, which points into it. */
static bool passes_environment(const char *path, const char *rest)
{
    bool passes = false;
    while (*rest && !passes) {
        rest = strchrnul(rest + 1, '/');
        char *folder = text_format("%.*s", (int)(rest - path), path);
        passes = folder_is_environment(folder);
        free(folder);
    }
    return passes;
}

/* As realpath, but the last parts need not exist. */
static char *resolve(const char *path)
{
    char *head = text_copy(path);
    char *real = NULL;
    for (char *slash = NULL; !(real = realpath(head, NULL)) && (slash = strrchr(head, '/'));) {
        *slash = '\0';
    }
    char *whole = real ? text_format("%s%s", real, path + strlen(head)) : NULL;
    free(real);
    free(head);
    return whole;
}

char *redirection_move(const struct redirection *redirection, const char *path)
{
    char *real = path_inside(path, redirection->copy) ? NULL : resolve(path);
    char *moved = NULL;
    for (size_t index = 0; real && !moved && index < COUNT_OF(redirection->sources); index++) {
        const char *rest = path_inside(real, redirection->sources[index]);
        if (rest && !passes_environment(real, rest)) {
            moved = text_format("%s%s", redirection->copy, rest);
        }
    }
    free(real);
    return moved;
}
