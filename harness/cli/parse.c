/* Not getopt_long, which takes any prefix of a flag: a script that relied on one would break on the
 * day that a new flag shares it. */
#include "harness/cli/parse.h"

#include "results/memory.h"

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

static const struct setting *find_flag(const struct command *command, const char *name,
                                       size_t *offset)
{
    const char *alias = assignment_find(aliases, name);
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, offset)); index++) {
        if (strcmp(flag->name, alias ? alias : name) == 0) {
            break;
        }
    }
    return flag;
}

static bool unknown_flag(const struct command *command, const char *argument, struct error *error)
{
    char *valid = text_copy("");
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        text_append(&valid, "--%s, ", flag->name);
    }
    error_format(error, "%s has no flag %.*s; valid: %s--help", command->name,
                 (int)strcspn(argument, "="), argument, valid);
    free(valid);
    return false;
}

/* Moves *cursor to the last argument that the flag takes. */
static bool take_flag(struct invocation *invocation, const struct command *command,
                      const char *const **cursor, struct error *error)
{
    const char *argument = **cursor;
    const char *equals = strchr(argument, '=');
    char *name = text_format("%.*s", (int)strcspn(argument + 2, "="), argument + 2);
    size_t offset = 0;
    const struct setting *flag = argument[1] == '-' ? find_flag(command, name, &offset) : NULL;
    free(name);
    if (!flag) {
        return unknown_flag(command, argument, error);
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

static size_t count_words(const char *const *words)
{
    size_t count = 0;
    while (words[count]) {
        count++;
    }
    return count;
}

bool invocation_parse(struct invocation *invocation, const struct command *command,
                      const char *const *arguments, struct error *error)
{
    size_t count = count_words(arguments);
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
            operands->program_count = count_words(cursor + 1);
            break;
        } else {
            takes_flags = false;
        }
    }
    return is_valid && check_operands(command, operands, error);
}

void invocation_free(struct invocation *invocation)
{
    free(invocation->options);
    free((void *)invocation->operands.files);
}
