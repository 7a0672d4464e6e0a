#include "harness/system/environment.h"

#include "results/memory.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

static void add(struct environment *environment, char *variable)
{
    environment->variables =
        memory_resize(environment->variables, environment->count + 2, sizeof(char *));
    environment->variables[environment->count++] = variable;
    environment->variables[environment->count] = NULL;
}

static void remove_at(struct environment *environment, size_t index)
{
    free(environment->variables[index]);
    memmove(&environment->variables[index], &environment->variables[index + 1],
            (environment->count - index) * sizeof(char *));
    environment->count--;
}

struct environment environment_inherit(void)
{
    struct environment environment = {memory_array(1, sizeof(char *)), 0};
    for (char **variable = environ; *variable; variable++) {
        add(&environment, text_copy(*variable));
    }
    return environment;
}

void environment_free(struct environment *environment)
{
    for (size_t index = 0; index < environment->count; index++) {
        free(environment->variables[index]);
    }
    free(environment->variables);
    *environment = (struct environment){0};
}

static bool has_name(const char *variable, const char *name)
{
    return strncmp(variable, name, strlen(name)) == 0 && variable[strlen(name)] == '=';
}

const char *environment_get(const struct environment *environment, const char *name)
{
    for (size_t index = 0; index < environment->count; index++) {
        if (has_name(environment->variables[index], name)) {
            return environment->variables[index] + strlen(name) + 1;
        }
    }
    return NULL;
}

void environment_unset(struct environment *environment, const char *name)
{
    for (size_t index = environment->count; index-- > 0;) {
        if (has_name(environment->variables[index], name)) {
            remove_at(environment, index);
        }
    }
}

void environment_set(struct environment *environment, const char *name, const char *value)
{
    char *variable = text_format("%s=%s", name, value);
    environment_unset(environment, name);
    add(environment, variable);
}

/* LD_PRELOAD cannot quote. So the harness holds the library open for as long as it lives, across
 * an exec too, and its children find it under /proc. */
static char *alias_of(const char *library)
{
    static struct environment aliases;
    char *key = text_copy(library);
    for (char *sign = key; (sign = strchr(sign, '='));) {
        *sign = '\n';
    }
    if (!environment_get(&aliases, key)) {
        char *alias = text_format("/proc/%d/fd/%d", (int)getpid(), open(library, O_RDONLY));
        environment_set(&aliases, key, alias);
        free(alias);
    }
    const char *alias = environment_get(&aliases, key);
    free(key);
    return text_copy(alias ? alias : library);
}

void environment_preload(struct environment *environment, const char *library)
{
    const char *before = environment_get(environment, "LD_PRELOAD");
    char *name = strpbrk(library, " \t\n:$") ? alias_of(library) : text_copy(library);
    char *list = before && *before ? text_format("%s:%s", before, name) : text_copy(name);
    environment_set(environment, "LD_PRELOAD", list);
    free(list);
    free(name);
}

bool variable_steers_allocator(const char *variable)
{
    /* mimalloc reads its variables in either case. */
    static const char *const prefixes[] = {
        "LD_PRELOAD=", "GLIBC_TUNABLES=", "MALLOC_",      "JE_MALLOC_",
        "MIMALLOC_",   "TCMALLOC_",       "PYTHONMALLOC",
    };
    for (size_t index = 0; index < COUNT_OF(prefixes); index++) {
        if (strncasecmp(variable, prefixes[index], strlen(prefixes[index])) == 0) {
            return true;
        }
    }
    return false;
}

void environment_drop_allocator_variables(struct environment *environment)
{
    for (size_t index = environment->count; index-- > 0;) {
        if (variable_steers_allocator(environment->variables[index])) {
            remove_at(environment, index);
        }
    }
}

void environment_update(struct environment *environment, const struct environment *changes)
{
    for (size_t index = 0; index < changes->count; index++) {
        char *name = text_copy(changes->variables[index]);
        char *equals = strchrnul(name, '=');
        const char *value = *equals ? equals + 1 : "";
        *equals = '\0';
        environment_set(environment, name, value);
        free(name);
    }
}
