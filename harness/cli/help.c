#include "harness/cli/help.h"

#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

enum {
    WIDTH = 88,
    HELP_COLUMN = 26,
};

const char help_purpose[] = "pymembench measures allocators and collector settings on Python-style "
                            "workloads, and on your own Python programs.";
const char help_exit_status[] =
    "Exit status: 0 done; 1 a regression, a mismatch or a failed cell; 2 bad usage or input.";

void print_wrapped(const char *text, int column, int indent, FILE *stream)
{
    bool starts_line = true;
    while (*text) {
        int length = (int)strcspn(text, " \n");
        if (!starts_line && column + 1 + length > WIDTH) {
            column = fprintf(stream, "\n%*s", indent, "") - 1;
            starts_line = true;
        }
        column += fprintf(stream, "%s%.*s", starts_line ? "" : " ", length, text);
        starts_line = text[length] == '\n';
        if (starts_line) {
            column = fprintf(stream, "\n%*s", indent, "") - 1;
        }
        text += length + (text[length] != '\0');
    }
    fputc('\n', stream);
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
    fputs(
        "\n`pymembench COMMAND --help` has flags and examples; `pymembench --version` the build.\n",
        stream);
    print_wrapped(help_exit_status, 0, 0, stream);
}

void help_print_command(const struct command *command, FILE *stream)
{
    fprintf(stream, "Usage: pymembench %s %s\n\n", command->name, command->usage);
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
            fprintf(stream, "  %s\n", *example);
        }
    }
}
