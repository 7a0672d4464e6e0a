/* Not getopt_long, which takes any prefix of a flag: a script that relied on one would break on the
 * day that a new flag shares it. */
#include "harness/cli/parse.h"

#include "harness/system/process.h"
#include "results/memory.h"
#include "results/text/spelling.h"
#include "results/words.h"

#include <stdlib.h>
#include <string.h>

/* Google Benchmark's own spellings. */
static const struct assignment aliases[] = {
    {"benchmark_min_time", "min-time"},
    {"benchmark_filter", "filter"},
    {"benchmark_repetitions", "repetitions"},
    {"benchmark_out", "out"},
    {0},
};

const struct assignment short_flags[] = {{"o", "out"}, {"r", "repetitions"}, {0}};

static const struct setting *find_flag(const struct command *command, const char *name,
                                       size_t *offset, struct error *error)
{
    const char *alias = assignment_find(aliases, name);
    struct spelling spelling = {.typed = alias ? alias : name, .prefix = "--"};
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, offset)); index++) {
        if (spelling_offer(&spelling, flag->name)) {
            break;
        }
    }
    text_append(&spelling.all, "%shelp", spelling.all ? ", " : "");
    spelling_finish(&spelling, "flag", error);
    return flag;
}

/* Moves *cursor to the last argument that the flag takes. */
static bool take_flag(struct invocation *invocation, const struct command *command,
                      const char *const **cursor, struct error *error)
{
    const char *argument = **cursor;
    const char *equals = strchr(argument, '=');
    const char *start = argument + 1 + (argument[1] == '-');
    char *name = text_format("%.*s", (int)strcspn(start, "="), start);
    size_t offset = 0;
    const char *long_name = argument[1] == '-' ? NULL : assignment_find(short_flags, name);
    const struct setting *flag = find_flag(command, long_name ? long_name : name, &offset, error);
    free(name);
    if (!flag) {
        return false;
    }
    if (argument[1] != '-' && !long_name) {
        return FAIL(error, "a flag starts with two dashes: --%s", flag->name);
    }
    const char *value = equals ? equals + 1 : "on";
    if (!equals && flag->kind != SETTING_SWITCH) {
        value = *++*cursor;
        if (!value || strncmp(value, "--", 2) == 0) {
            return FAIL(error, "--%s needs a value: --%s %s", flag->name, flag->name,
                        flag->unit ? flag->unit : "VALUE");
        }
    }
    struct fault fault;
    return setting_parse(flag, value, (char *)invocation->options + offset, &fault) ||
           FAIL(error, "--%s", fault.message);
}

static bool set_defaults(struct invocation *invocation, const struct command *command,
                         struct error *error)
{
    for (size_t index = 0; index < COMMAND_MAX_GROUPS; index++) {
        const struct flag_group *group = &command->groups[index];
        struct fault fault;
        if (!settings_bind(group->flags, NULL, NULL, (char *)invocation->options + group->offset,
                           &fault)) {
            return FAIL(error, "%s", fault.message);
        }
    }
    return true;
}

static bool check_operands(const struct command *command, const struct operands *operands,
                           struct error *error)
{
    if (operands->file_count > command->max_files) {
        return FAIL(error, "unexpected '%s'%s; usage: pymembench %s %s",
                    operands->files[command->max_files],
                    command->takes_program ? " (a program goes after --)" : "", command->name,
                    command->usage);
    }
    return operands->file_count >= command->min_files ||
           FAIL(error, "a file is missing; usage: pymembench %s %s", command->name, command->usage);
}

/* Whether "--" is followed by a program in PATH. */
static bool names_program(const char *const *arguments)
{
    while (*arguments && strcmp(*arguments, "--") != 0) {
        arguments++;
    }
    char *path = *arguments && arguments[1] ? program_find(arguments[1]) : NULL;
    bool is_found = path != NULL;
    free(path);
    return is_found;
}

/* A program in the wrong place causes errors that do not show that. */
static void explain_misplaced_program(const struct command *command, const char *const *arguments,
                                      const struct operands *operands, struct error *error)
{
    if (!command->takes_program && names_program(arguments)) {
        error_format(error,
                     "%s takes no program; `pymembench profile` measures one, and compares "
                     "allocators and settings on it",
                     command->name);
    } else if (command->takes_program && operands->file_count > command->max_files) {
        check_operands(command, operands, error);
    } else if (command->takes_program && operands->file_count > 0) {
        error_format(error, "%s\nIf '%s' starts a program's command line, it goes after --",
                     error->message, operands->files[0]);
    }
}

bool invocation_parse(struct invocation *invocation, const struct command *command,
                      const char *const *arguments, struct error *error)
{
    size_t count = words_count(arguments);
    const char **files = memory_array(count + 1, sizeof *files);
    *invocation = (struct invocation){
        .options = memory_array(1, command->options_size + 1),
        .operands = {.files = files, .program = arguments + count},
    };
    struct operands *operands = &invocation->operands;
    bool takes_flags = true;
    bool is_valid = set_defaults(invocation, command, error);
    for (const char *const *cursor = arguments; is_valid && *cursor; cursor++) {
        if (!takes_flags || (*cursor)[0] != '-' || (*cursor)[1] == '\0') {
            files[operands->file_count++] = *cursor;
        } else if (strcmp(*cursor, "--help") == 0 || strcmp(*cursor, "-h") == 0) {
            invocation->wants_help = true;
            return true;
        } else if (strcmp(*cursor, "--") != 0) {
            is_valid = take_flag(invocation, command, &cursor, error);
        } else if (command->takes_program) {
            operands->program = cursor + 1;
            operands->program_count = words_count(cursor + 1);
            break;
        } else {
            takes_flags = false;
        }
    }
    is_valid = is_valid && check_operands(command, operands, error);
    if (!is_valid) {
        explain_misplaced_program(command, arguments, operands, error);
    }
    return is_valid;
}

void invocation_free(struct invocation *invocation)
{
    free(invocation->options);
    free((void *)invocation->operands.files);
}
