#include "harness/python/user_command.h"

#include "harness/injected/protocol/python_version.h"
#include "harness/system/paths.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/text/spelling.h"

#include <dirent.h>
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

/* No shell reads the command, so a variable or a whole command line is taken for a program. */
static bool refuse_missing(const char *program, struct error *error)
{
    int length = (int)strcspn(program, "=/ ");
    if (length > 0 && program[length] == '=') {
        return FAIL(error,
                    "cannot run %.*s=...: command not found; to set a variable, give "
                    "`-- env %.*s=... COMMAND`",
                    length, program, length, program);
    }
    return FAIL(error, "cannot run %s: command not found%s", program,
                strchr(program, ' ') ? "; if that is a whole command line, give it without quotes"
                                     : "");
}

static bool check_path(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return errno == ENOENT ? refuse_missing(path, error)
                               : FAIL(error, "cannot run %s: %s", path, strerror(errno));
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
    return refuse_missing(command[0], error);
}

/* The script or module among an interpreter's arguments, or NULL. `is_module` may be NULL. */
static const char *python_target(const char *const *arguments, bool *is_module)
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
            *(is_module ? is_module : &(bool){0}) = true;
            return value;
        }
    }
    return NULL;
}

const struct example example_programs[] = {
    {"int_churn", "the twin of int-churn: overwrites a long list with new ints"},
    {"freelist_reuse",
     "the twin of freelist-reuse: makes and drops floats, tuples, lists and dicts"},
    {"cycle_storm", "the twin of cycle-storm: makes garbage cycles beside a live heap"},
    {"request_loop",
     "the twin of request-loop: serves requests that leave cycles, over a large heap"},
    {"leaky_service", "keeps the parsed body of every request that it serves"},
    {0},
};

bool user_command_find_examples(char **words, struct error *error)
{
    static const char prefix[] = "example:";
    /* Only as an interpreter's script: elsewhere such a word is the program's own argument. */
    const char *script = words[0] && word_is_python(words[0])
                             ? python_target((const char *const *)words + 1, NULL)
                             : NULL;
    char **word = words;
    while (*word && *word != script) {
        word++;
    }
    if (!*word || strncmp(*word, prefix, strlen(prefix)) != 0 || access(*word, F_OK) == 0) {
        return true;
    }
    struct spelling spelling = {.typed = *word + strlen(prefix)};
    const struct example *example = example_programs;
    while (example->name && !spelling_offer(&spelling, example->name)) {
        example++;
    }
    if (!spelling_finish(&spelling, "example", error)) {
        return false;
    }
    char *name = text_format("examples/%s.py", example->name);
    char *path = path_of_support_file(name, error);
    free(name);
    if (path) {
        free(*word);
        *word = path;
    }
    return path != NULL;
}

bool user_command_preload(struct environment *environment, struct error *error)
{
    char *library = path_of_support_file("probe.so", error);
    char *carrier = library ? path_of_support_file("exec.so", error) : NULL;
    bool is_found = carrier != NULL;
    if (is_found) {
        environment_preload(environment, library);
        environment_preload(environment, carrier);
    }
    free(carrier);
    free(library);
    return is_found;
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
                "static or setuid interpreter cannot be, nor one that such a program starts "
                "without LD_PRELOAD)",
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

bool word_is_python(const char *word)
{
    const char *base = base_name(word);
    return strncmp(base, "python", 6) == 0 && !base[6 + strspn(base + 6, "0123456789.dt")];
}

char *user_command_name(const char *const *command)
{
    const char *name = base_name(command[0]);
    for (const char *const *word = command; *word; word++) {
        if (word_is_python(*word)) {
            const char *target = python_target(word + 1, NULL);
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

/* It is in site-packages, among our examples, or in the bin folder of a Python installation. */
static bool is_installed(const char *script)
{
    char *real = realpath(script, NULL);
    char *folder = path_folder(real ? real : script);
    char *library = text_format("%s/../lib", folder);
    char *examples = path_of_support_file("examples", &(struct error){""});
    bool has_packages = false;
    DIR *listing = strcmp(base_name(folder), "bin") == 0 ? opendir(library) : NULL;
    for (const struct dirent *each = NULL; listing && (each = readdir(listing));) {
        has_packages |= word_is_python(each->d_name);
    }
    if (listing) {
        closedir(listing);
    }
    bool is_found =
        has_packages || strstr(folder, "-packages/") || (examples && strcmp(folder, examples) == 0);
    free(examples);
    free(library);
    free(folder);
    free(real);
    return is_found;
}

const char *user_command_own_script(const char *const *command)
{
    const char *const *word = command;
    while (*word && !word_is_python(*word)) {
        word++;
    }
    bool is_module = false;
    const char *script = *word ? python_target(word + 1, &is_module)
                         : command[0] && strchr(command[0], '/') ? command[0]
                                                                 : NULL;
    struct stat status;
    bool is_file = script && !is_module && stat(script, &status) == 0 && S_ISREG(status.st_mode);
    return is_file && !is_installed(script) ? script : NULL;
}
