/* Preloaded beside the probe. A program that starts another with a stripped
 * environment would lose the probe, and the cell's allocator; this puts those variables back.
 *
 * These functions run between vfork and exec, so they allocate only on the stack. */
#include "harness/injected/common/interpose.h"
#include "harness/system/environment.h"

#include <alloca.h>
#include <dlfcn.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PRELOAD "LD_PRELOAD="

enum {
    MOST_CARRIED = 32
};

typedef int spawn_function(pid_t *, const char *, const posix_spawn_file_actions_t *,
                           const posix_spawnattr_t *, char *const *, char *const *);

static int (*next_execve)(const char *, char *const *, char *const *);
static int (*next_execvpe)(const char *, char *const *, char *const *);
static int (*next_fexecve)(int, char *const *, char *const *);
static spawn_function *next_spawn;
static spawn_function *next_spawnp;

/* Copies: a program may write over its first environment, to change its title. */
static char carried_text[1 << 14];
static char *carried[MOST_CARRIED + 1];
static const char *own_preload = PRELOAD;

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

__attribute__((constructor)) static void on_load(void)
{
    if (next_execve) {
        return;
    }
    next_execve = dlsym(RTLD_NEXT, "execve");
    next_execvpe = dlsym(RTLD_NEXT, "execvpe");
    next_fexecve = dlsym(RTLD_NEXT, "fexecve");
    next_spawn = dlsym(RTLD_NEXT, "posix_spawn");
    next_spawnp = dlsym(RTLD_NEXT, "posix_spawnp");
    char *end = carried_text;
    size_t count = 0;
    for (char **each = environ; each && *each && count < MOST_CARRIED; each++) {
        if ((starts_with(*each, "PYMEMBENCH_") || variable_steers_allocator(*each)) &&
            strlen(*each) < (size_t)(carried_text + sizeof carried_text - end)) {
            own_preload = starts_with(*each, PRELOAD) ? end : own_preload;
            carried[count++] = end;
            end = stpcpy(end, *each) + 1;
        }
    }
}

/* The variable of the same name as `like`, or NULL. */
static char *find(char *const *variables, const char *like)
{
    size_t length = strcspn(like, "=") + 1;
    while (variables && *variables && strncmp(*variables, like, length) != 0) {
        variables++;
    }
    return variables ? *variables : NULL;
}

static size_t room_for(char *const *variables)
{
    on_load(); /* another library's constructor may be the caller */
    size_t count = MOST_CARRIED + 1;
    for (char *const *each = variables; each && *each; each++) {
        count++;
    }
    const char *preload = find(variables, PRELOAD);
    return count * sizeof(char *) + strlen(own_preload) + (preload ? strlen(preload) : 0) + 2;
}

static bool is_stripped(char *const *variables)
{
    const char *preload = find(variables, PRELOAD);
    bool lacks = !preload || !strstr(preload, own_preload + strlen(PRELOAD));
    for (char **each = carried; *each; each++) {
        lacks |= starts_with(*each, "PYMEMBENCH_") && !find(variables, *each);
    }
    return lacks;
}

/* Variables that the program has set stay as they are. Its preloads come after ours. */
static char *const *restore(char *const *variables, char **restored)
{
    if (!is_stripped(variables)) {
        return variables;
    }
    const char *preload = find(variables, PRELOAD);
    char **end = restored;
    for (char *const *each = variables; each && *each; each++) {
        *end = *each;
        end += !starts_with(*each, PRELOAD);
    }
    for (char **each = carried; *each; each++) {
        *end = *each;
        end += !starts_with(*each, PRELOAD) && !find(variables, *each);
    }
    end[0] = (char *)(end + 2);
    end[1] = NULL;
    bool has_ours = preload && strstr(preload, own_preload + strlen(PRELOAD));
    char *list = stpcpy(end[0], has_ours ? preload : own_preload);
    if (preload && !has_ours) {
        stpcpy(stpcpy(list, ":"), preload + strlen(PRELOAD));
    }
    return restored;
}

#define RESTORED(variables) restore(variables, alloca(room_for(variables) + sizeof(char *)))

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
EXPORTED int execve(const char *path, char *const *arguments, char *const *variables)
{
    char *const *restored = RESTORED(variables);
    return next_execve(path, arguments, restored);
}

EXPORTED int execvpe(const char *file, char *const *arguments, char *const *variables)
{
    char *const *restored = RESTORED(variables);
    return next_execvpe(file, arguments, restored);
}

EXPORTED int fexecve(int file, char *const *arguments, char *const *variables)
{
    char *const *restored = RESTORED(variables);
    return next_fexecve(file, arguments, restored);
}

EXPORTED int execv(const char *path, char *const *arguments)
{
    return execve(path, arguments, environ);
}

EXPORTED int execvp(const char *file, char *const *arguments)
{
    return execvpe(file, arguments, environ);
}

EXPORTED int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                         const posix_spawnattr_t *attributes, char *const *arguments,
                         char *const *variables)
{
    char *const *restored = RESTORED(variables);
    return next_spawn(pid, path, actions, attributes, arguments, restored);
}

EXPORTED int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                          const posix_spawnattr_t *attributes, char *const *arguments,
                          char *const *variables)
{
    char *const *restored = RESTORED(variables);
    return next_spawnp(pid, file, actions, attributes, arguments, restored);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
