#include "harness/cli/help.h"
#include "harness/cli/manual/manual.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

/* For the caller to free. What is between backticks is left as it is, but for a bar in a table. */
static char *escaped(const char *text, bool in_table)
{
    char *result = text_copy("");
    bool in_code = false;
    for (; *text; text++) {
        in_code ^= *text == '`';
        bool is_markup = *text == '|' ? in_table : !in_code && strchr("\\*<[", *text);
        text_append(&result, "%s%c", is_markup ? "\\" : "", *text);
    }
    return result;
}

static void write_paragraphs(const char *text, FILE *stream)
{
    char *prose = escaped(text, false);
    print_wrapped(prose, 0, 0, stream);
    fputc('\n', stream);
    free(prose);
}

static void write_flag(const struct setting *flag, FILE *stream)
{
    char *synopsis = flag_synopsis(flag);
    char *description = flag_description(flag);
    char *code = text_format("`%s`", synopsis);
    char *term = escaped(code, true);
    char *meaning = escaped(description, true);
    fprintf(stream, "| %s | %s |\n", term, meaning);
    free(meaning);
    free(term);
    free(code);
    free(description);
    free(synopsis);
}

static bool are_alike(const struct setting *flag, const struct setting *other)
{
    char *texts[] = {flag_synopsis(flag), flag_synopsis(other), flag_description(flag),
                     flag_description(other)};
    bool is_same = strcmp(texts[0], texts[1]) == 0 && strcmp(texts[2], texts[3]) == 0;
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        free(texts[index]);
    }
    return is_same;
}

/* The first command that has the flag, in the same words; at the latest `owner`. */
static const struct command *first_command_with(const struct setting *flag,
                                                const struct command *owner)
{
    for (const struct command *const *command = commands; *command != owner; command++) {
        const struct setting *other = NULL;
        for (size_t index = 0; (other = command_flag(*command, index, NULL)); index++) {
            if (!(*command)->hidden && are_alike(flag, other)) {
                return *command;
            }
        }
    }
    return owner;
}

/* A flag that an earlier command has described is only named. */
static void write_shared_flags(const struct command *command, FILE *stream)
{
    for (const struct command *const *earlier = commands; *earlier != command; earlier++) {
        char *names = NULL;
        const struct setting *flag = NULL;
        for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
            if (first_command_with(flag, command) == *earlier) {
                text_append(&names, "%s`--%s`", names ? ", " : "", flag->name);
            }
        }
        if (names) {
            fprintf(stream, "| %s | as for [`%s`](#%s) |\n", names, (*earlier)->name,
                    (*earlier)->name);
        }
        free(names);
    }
}

static void write_command(const struct command *command, FILE *stream)
{
    fprintf(stream, "\n## %s\n\n```\npymembench %s %s\n```\n\n", command->name, command->name,
            command->usage);
    write_paragraphs(command->description, stream);
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        fputs(index == 0 ? "| Flag | Meaning |\n|---|---|\n" : "", stream);
        if (first_command_with(flag, command) == command) {
            write_flag(flag, stream);
        }
    }
    write_shared_flags(command, stream);
    fputs("\n```sh\n", stream);
    for (const char *const *example = command->examples; *example; example++) {
        fprintf(stream, "%s\n", *example);
    }
    fputs("```\n", stream);
}

void manual_write_reference(FILE *stream)
{
    fputs(
        "<!-- `make docs` writes this page from the declarations in harness/cli/commands/. -->\n\n"
        "# Commands\n\n| Command | What it does |\n|---|---|\n",
        stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            fprintf(stream, "| [`%s`](#%s) | %s |\n", (*command)->name, (*command)->name,
                    (*command)->summary);
        }
    }
    fputc('\n', stream);
    write_paragraphs(MANUAL_CELLS "\n\n" MANUAL_SYNTAX, stream);
    print_wrapped(help_exit_status, 0, 0, stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            write_command(*command, stream);
        }
    }
}
