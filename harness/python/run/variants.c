#include "harness/python/run/variants.h"

#include "harness/injected/protocol/python_version.h"
#include "harness/plan/axes.h"
#include "harness/python/identify.h"
#include "harness/python/user_command.h"
#include "harness/system/process.h"
#include "results/memory.h"
#include "results/text/shell.h"
#include "results/words.h"

#include <stdlib.h>
#include <string.h>

static size_t find_label(const struct text_list *labels, const char *label)
{
    size_t index = 0;
    while (label && index < labels->count && strcmp(labels->items[index], label) != 0) {
        index++;
    }
    return index;
}

/* Takes over the text. One that is there already gets its place as a number. */
static void add_label(struct text_list *labels, char *text)
{
    while (find_label(labels, text) < labels->count) {
        text_append(&text, " #%zu", labels->count + 1);
    }
    labels->items[labels->count++] = text;
}

static bool add_python(struct variants *variants, const char *program, struct error *error)
{
    struct python_identity python;
    bool is_usable = python_identify(&python, program, NULL, error);
    if (is_usable && (100 * python.major + python.minor < PYTHON_OLDEST ||
                      strstr(python.oddity, "not CPython"))) {
        is_usable = FAIL(error, "--python %s: CPython 3.8 or later is needed", program);
    }
    if (is_usable) {
        /* A version manager's shim takes tens of milliseconds, which other cells would not pay. */
        char *found = program_find(program);
        bool is_shim = strstr(found ? found : program, "/shims/") != NULL;
        free(found);
        variants->executables[variants->pythons.count] =
            text_copy(is_shim ? python.executable : program);
        add_label(&variants->pythons,
                  text_format("%d.%d.%d%s", python.major, python.minor, python.micro,
                              python.is_free_threaded ? "t" : ""));
    }
    python_identity_free(&python);
    return is_usable;
}

bool variants_read_pythons(struct variants *variants, const struct text_list *lists,
                           bool takes_model, struct error *error)
{
    struct axis axis = {0};
    bool is_valid = true;
    for (size_t index = 0; index < lists->count && is_valid; index++) {
        is_valid = axis_add_list(&axis, lists->items[index], "--python", error);
    }
    if (axis.count > TEXT_LIST_CAPACITY) {
        is_valid = FAIL(error, "--python takes at most %d interpreters", TEXT_LIST_CAPACITY);
    }
    for (size_t index = 0; index < axis.count && is_valid; index++) {
        if (takes_model && strcmp(axis.values[index], MODEL_LABEL) == 0) {
            add_label(&variants->pythons, text_copy(MODEL_LABEL));
        } else {
            is_valid = add_python(variants, axis.values[index], error);
        }
    }
    axis_free(&axis);
    return is_valid;
}

static bool check_command(const struct variants *variants, char **words, struct error *error)
{
    if (!user_command_find_examples(words, error)) {
        return false;
    }
    if (variants->pythons.count == 0 || !words[0]) {
        return user_command_check((const char *const *)words, error);
    }
    return word_is_python(words[0]) ||
           FAIL(error,
                "--python takes the place of the command's first word, which is %s and no "
                "interpreter; start it with python3, as in `-- python3 -m pytest`",
                words[0]);
}

bool variants_read(struct variants *variants, const char *const *command,
                   const struct text_list *commands, const struct text_list *pythons,
                   const struct secrets *secrets, struct error *error)
{
    *variants = (struct variants){0};
    if (commands && commands->count > 0 && command[0]) {
        return FAIL(error, "give commands either with --command or after --, not both");
    }
    if (pythons && !variants_read_pythons(variants, pythons, false, error)) {
        return false;
    }
    if (!commands || commands->count == 0) {
        variants->words[variants->command_count++] = words_copy(command);
        return check_command(variants, variants->words[0], error);
    }
    for (size_t index = 0; index < commands->count; index++) {
        char **words = variants->words[variants->command_count++] =
            shell_split(commands->items[index]);
        if (!check_command(variants, words, error)) {
            return FAIL(error, "--command: %s", error->message);
        }
        if (commands->count > 1) {
            add_label(&variants->commands, secrets_mask(secrets, commands->items[index]));
        }
    }
    return true;
}

void variants_free(struct variants *variants)
{
    for (size_t index = 0; index < TEXT_LIST_CAPACITY; index++) {
        free((char *)variants->pythons.items[index]);
        free(variants->executables[index]);
        free((char *)variants->commands.items[index]);
        words_free(variants->words[index]);
    }
    *variants = (struct variants){0};
}

const char *variants_executable(const struct variants *variants, const char *label)
{
    return variants->executables[find_label(&variants->pythons, label)];
}

char **variants_command(const struct variants *variants, const struct cell *cell)
{
    size_t index = find_label(&variants->commands, assignment_find(cell->settings, "command"));
    char **command = words_copy((const char *const *)variants->words[index]);
    if (variants->pythons.count > 0) {
        free(command[0]);
        command[0] =
            text_copy(variants_executable(variants, assignment_find(cell->settings, "python")));
    }
    return command;
}
