#include "harness/injected/protocol/redirection.h"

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

/* Follows no link. */
static char *move_name(const struct redirection *redirection, const char *path)
{
    for (size_t index = 0; index < COUNT_OF(redirection->sources); index++) {
        const char *rest = path_inside(path, redirection->sources[index]);
        if (rest && !passes_environment(path, rest)) {
            return text_format("%s%s", redirection->copy, rest);
        }
    }
    return NULL;
}

static bool leads_to(const char *path, const char *real)
{
    char *end = resolve(path);
    bool leads = end && strcmp(end, real) == 0;
    free(end);
    return leads;
}

char *redirection_move(const struct redirection *redirection, const char *path)
{
    char *real = resolve(path);
    char *moved = real ? move_name(redirection, real) : NULL;
    /* A link on the way may lead elsewhere in this revision. */
    char *as_named = moved && !strstr(path, "/..") ? move_name(redirection, path) : NULL;
    if (moved && leads_to(moved, real)) {
        free(moved);
        moved = NULL;
    } else if (as_named && access(as_named, F_OK) == 0) {
        free(moved);
        moved = text_copy(as_named);
    }
    free(as_named);
    free(real);
    return moved;
}
