#include "harness/injected/common/interpreter.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* "3.11.2 (main, ...)", or NULL. */
static const char *version_text(void)
{
    const char *(*get_version)(void) = dlsym(RTLD_DEFAULT, "Py_GetVersion");
    return get_version ? get_version() : NULL;
}

int python_version(void)
{
    const char *text = version_text();
    if (!text) {
        return PYTHON_NONE;
    }
    char *rest = NULL;
    long major = strtol(text, &rest, 10);
    long minor = *rest == '.' ? strtol(rest + 1, NULL, 10) : 0;
    return (int)(100 * major + minor);
}

bool python_is_free_threaded(void)
{
    static _Atomic int answer = -1; /* looking it up takes the loader's lock */
    const char *text = answer < 0 ? version_text() : NULL;
    if (text) {
        answer = strstr(text, "free-threading") != NULL;
    }
    return answer > 0;
}

const char *python_bind(const struct python_symbol *symbols)
{
    for (const struct python_symbol *symbol = symbols; symbol->name; symbol++) {
        void *address = dlsym(RTLD_DEFAULT, symbol->name);
        if (!address && python_version() >= symbol->since) {
            return symbol->name;
        }
        memcpy(symbol->pointer, &address, sizeof address);
    }
    return NULL;
}

void python_library(char *path, size_t size)
{
    Dl_info info;
    struct link_map *object = NULL;
    dladdr1(dlsym(RTLD_DEFAULT, "Py_GetVersion"), &info, (void **)&object, RTLD_DL_LINKMAP);
    /* The loader has no name for the executable. */
    const char *name = object && *object->l_name ? object->l_name : "/proc/self/exe";
    char resolved[PATH_MAX];
    snprintf(path, size, "%s", realpath(name, resolved) ? resolved : name);
}

void python_describe_command(char **arguments, char *text, size_t size)
{
    *text = '\0';
    for (char **word = arguments; *word; word++) {
        size_t used = strlen(text);
        snprintf(text + used, size - used, "%s%s", used ? " " : "",
                 word == arguments ? basename(*word) : *word);
    }
}
