#include "harness/cli/help.h"

#include "harness/cli/parse.h"
#include "results/memory.h"
#include "results/text/wrap.h"

#include <stdlib.h>
#include <string.h>

enum {
    WIDTH = 80,
    HELP_COLUMN = 26,
};

const char help_purpose[] = "pymembench measures allocators and collector settings on Python-style "
                            "workloads, and on your own Python programs.";
const char help_exit_status[] =
    "Exit status: 0 done; 1 a regression, a mismatch or a failed cell; 2 bad usage or input.";

void print_wrapped(const char *text, int column, int indent, FILE *stream)
{
    wrap_write(text, (size_t)column, (size_t)indent, WIDTH, stream);
}

char *flag_synopsis(const struct setting *flag)
{
    if (flag->kind == SETTING_SWITCH) {
        return text_format("--%s", flag->name);
    }
    return text_format("--%s %s", flag->name, flag->unit ? flag->unit : "VALUE");
}

char *flag_description(const struct setting *flag)
{
    char *text = text_copy(flag->help ? flag->help : "");
    for (const struct assignment *each = short_flags; each->name; each++) {
        if (strcmp(each->value, flag->name) == 0) {
            text_append(&text, "; also -%s", each->name);
        }
    }
    if (flag->kind == SETTING_CHOICE) {
        char choices[256];
        setting_describe_range(flag, choices, sizeof choices);
        text_append(&text, " (one of %s%s%s)", choices, flag->initial ? "; default: " : "",
                    flag->initial ? flag->initial : "");
    } else if (flag->initial && flag->kind != SETTING_SWITCH) {
        text_append(&text, " (default: %s)", flag->initial);
    }
    return text;
}

static void print_item(const char *term, const char *meaning, int column, FILE *stream)
{
    int used = fprintf(stream, "  %s", term);
    if (used + 2 > column) {
        used = fprintf(stream, "\n") - 1;
    }
    fprintf(stream, "%*s", column - used, "");
    print_wrapped(meaning, column, column, stream);
}

void help_print_overview(FILE *stream)
{
    print_wrapped(help_purpose, 0, 0, stream);
    fputs("\nUsage: pymembench COMMAND [flags]\n\nCommands:\n", stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            print_item((*command)->name, (*command)->summary, 12, stream);
        }
    }
    fputs("\n`pymembench COMMAND --help` has its flags, and examples.\n", stream);
    print_wrapped(help_exit_status, 0, 0, stream);
}

/* A long one is continued with a backslash, before a flag. */
static void print_example(const char *example, FILE *stream)
{
    for (int indent = 2; *example; indent = 6) {
        size_t length = strlen(example);
        for (const char *flag = example;
             indent + strlen(example) > WIDTH && (flag = strstr(flag + 1, " --"));) {
            length = indent + (flag - example) + 2 <= WIDTH ? (size_t)(flag - example) : length;
        }
        fprintf(stream, "%*s%.*s%s\n", indent, "", (int)length, example,
                example[length] ? " \\" : "");
        example += length + (example[length] != '\0');
    }
}

void help_print_command(const struct command *command, FILE *stream)
{
    print_wrapped(command->usage, fprintf(stream, "Usage: pymembench %s ", command->name), 7,
                  stream);
    fputc('\n', stream);
    print_wrapped(command->description ? command->description : command->summary, 0, 0, stream);
    fputs("\nFlags:\n", stream);
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        char *synopsis = flag_synopsis(flag);
        char *description = flag_description(flag);
        print_item(synopsis, description, HELP_COLUMN, stream);
        free(description);
        free(synopsis);
    }
    print_item("--help", "show this", HELP_COLUMN, stream);
    if (command->examples) {
        fputs("\nExamples:\n", stream);
        for (const char *const *example = command->examples; *example; example++) {
            print_example(*example, stream);
        }
    }
}
