#include "harness/python/user_command.h"

#include "harness/python/interpreter.h"
#include "results/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    TAIL_BYTES = 1200 /* leaves room in a struct error for the cause */
};

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash && slash[1] ? slash + 1 : path;
}

static bool check_path(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return FAIL(error, "cannot run %s: %s", path,
                    errno == ENOENT ? "command not found" : strerror(errno));
    }
    if (S_ISDIR(status.st_mode)) {
        return FAIL(error, "cannot run %s: it is a folder", path);
    }
    if (access(path, X_OK) != 0) {
        return FAIL(error,
                    "cannot run %s: it is not executable; for a script, give `-- python3 %s`", path,
                    path);
    }
    return true;
}

bool user_command_check(const char *const *command, struct error *error)
{
    if (!command || !command[0] || !*command[0]) {
        return FAIL(error, "no command to run; give one after `--`, as in `-- python3 app.py`");
    }
    if (strchr(command[0], '/')) {
        return check_path(command[0], error);
    }
    char *found = program_find(command[0]);
    if (found) {
        free(found);
        return true;
    }
    if (access(command[0], F_OK) == 0) {
        return FAIL(error, "cannot run %s: command not found; for a script, give `-- python3 %s`",
                    command[0], command[0]);
    }
    return FAIL(error, "cannot run %s: command not found", command[0]);
}

/* Adds the last whole lines of a command's standard error to the message. Is false. */
static bool add_tail(struct error *error, const char *errors)
{
    size_t length = errors ? strlen(errors) : 0;
    while (length > 0 && errors[length - 1] == '\n') {
        length--;
    }
    if (length == 0) {
        return false;
    }
    const char *end = errors + length;
    const char *start = errors;
    if (length > TAIL_BYTES) {
        start = end - TAIL_BYTES;
        const char *line_end = memchr(start, '\n', TAIL_BYTES);
        start = line_end ? line_end + 1 : start;
    }
    return FAIL(error, "%s:\n%.*s", error->message, (int)(end - start), start);
}

bool user_command_was_python(const char *const *command, int version, const struct process *process,
                             const char *errors, struct error *error)
{
    if (version >= PYTHON_OLDEST) {
        return true;
    }
    if (version != PYTHON_NONE) {
        return FAIL(error, "%s is Python %d.%d, which is too old: CPython %d.%d or later is needed",
                    command[0], version / 100, version % 100, PYTHON_OLDEST / 100,
                    PYTHON_OLDEST % 100);
    }
    if (!process_succeeded(process, error)) {
        error_format(error, "%s is not Python, or failed before it started Python: it %s",
                     command[0], error->message);
        return add_tail(error, errors);
    }
    return FAIL(error,
                "%s is not Python, and started no CPython that could be attached to (a fully "
                "static or setuid interpreter cannot be, nor one started without LD_PRELOAD)",
                command[0]);
}

bool user_command_succeeded(const char *const *command, const struct process *process,
                            const char *errors, struct error *error)
{
    if (process_succeeded(process, error)) {
        return true;
    }
    char *name = user_command_name(command);
    error_format(error, "%s %s", name, error->message);
    free(name);
    return add_tail(error, errors);
}

/* The script or module among an interpreter's arguments, or NULL. */
static const char *python_target(const char *const *arguments)
{
    for (const char *const *word = arguments; *word; word++) {
        if (**word != '-') {
            return *word;
        }
        if ((*word)[1] == '-') {
            continue;
        }
        /* Short options may be run together, and these four take the rest or the next word. */
        const char *option = strpbrk(*word, "cmWX");
        if (!option) {
            continue;
        }
        const char *value = option[1] ? option + 1 : *++word;
        if (!value || *option == 'c') {
            return NULL;
        }
        if (*option == 'm') {
            return value;
        }
    }
    return NULL;
}

char *user_command_name(const char *const *command)
{
    const char *name = base_name(command[0]);
    for (const char *const *word = command; *word; word++) {
        const char *base = base_name(*word);
        if (strncmp(base, "python", 6) == 0 && !base[6 + strspn(base + 6, "0123456789.dt")]) {
            const char *target = python_target(word + 1);
            name = target && *target ? base_name(target) : "python";
            break;
        }
    }
    char *copy = text_copy(name);
    for (char *slash = strchr(copy, '/'); slash; slash = strchr(slash, '/')) {
        *slash = '_';
    }
    return copy;
}
