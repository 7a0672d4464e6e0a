#include "harness/cli/help.h"
#include "harness/cli/manual/manual.h"
#include "harness/system/build.h"

#include <stdlib.h>
#include <string.h>

/* Characters that roff would interpret, or print as others that a shell does not take. */
static const char *escape_of(char character)
{
    static const char special[] = "\\-'\"~^";
    static const char *const escapes[] = {"\\e", "\\-", "\\(aq", "\\(dq", "\\(ti", "\\(ha"};
    const char *found = strchr(special, character);
    return found ? escapes[found - special] : NULL;
}

/* Code between backticks is bold, and a blank line starts a paragraph. */
static void write_text(const char *text, FILE *stream)
{
    bool in_code = false;
    for (const char *at = text; *at; at++) {
        if (*at == '.' && (at == text || at[-1] == '\n')) {
            fputs("\\&", stream);
        }
        if (at[0] == '\n' && at[1] == '\n') {
            fputs("\n.PP", stream);
        } else if (*at == '`') {
            in_code = !in_code;
            fputs(in_code ? "\\fB" : "\\fR", stream);
        } else if (escape_of(*at)) {
            fputs(escape_of(*at), stream);
        } else {
            fputc(*at, stream);
        }
    }
}

static void write_between(const char *before, const char *text, const char *after, FILE *stream)
{
    fputs(before, stream);
    write_text(text, stream);
    fputs(after, stream);
}

static void write_item(const char *term, const char *meaning, FILE *stream)
{
    write_between(".TP\n\\fB", term, "\\fR\n", stream);
    write_between("", meaning, "\n", stream);
}

static void write_command(const struct command *command, FILE *stream)
{
    fprintf(stream, ".SS %s\n\\fBpymembench %s\\fR ", command->name, command->name);
    write_text(command->usage, stream);
    write_between("\n.PP\n", command->description, "\n", stream);
    const struct setting *flag = NULL;
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        char *synopsis = flag_synopsis(flag);
        char *description = flag_description(flag);
        write_item(synopsis, description, stream);
        free(description);
        free(synopsis);
    }
    fputs(".PP\nExamples:\n", stream);
    for (const char *const *example = command->examples; *example; example++) {
        write_between(".IP \"  $\" 4\n", *example, "\n", stream);
    }
}

void manual_write_man_page(FILE *stream)
{
    fprintf(stream, ".TH PYMEMBENCH 1 \"\" \"pymembench %s\" \"User Commands\"\n.nh\n.ad l\n",
            build_version);
    fputs(".SH NAME\npymembench \\- benchmark and profile Python\\-style memory management\n"
          ".SH SYNOPSIS\n.B pymembench\n.I COMMAND\n.RI [ flags ]\n.br\n"
          ".B pymembench\n.RI [ COMMAND ]\n.B \\-\\-help\n.br\n.B pymembench \\-\\-version\n",
          stream);
    write_between(".SH DESCRIPTION\n", help_purpose, "\n", stream);
    write_between(".PP\n", MANUAL_CELLS "\n\n" MANUAL_SYNTAX, "\n", stream);
    write_between(".PP\n", help_exit_status, "\n", stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            write_item((*command)->name, (*command)->summary, stream);
        }
    }
    fputs(".SH COMMANDS\n", stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            write_command(*command, stream);
        }
    }
    fputs(".SH FILES\n", stream);
    write_item("results/runs/latest/",
               "the results, charts and report of the last run without `--out`, under the current "
               "directory",
               stream);
    write_item("PREFIX/share/doc/pymembench/", "the rest of the manual", stream);
    fputs(".SH SEE ALSO\n.BR gnuplot (1),\n.BR python3 (1),\n.BR jemalloc (3)\n", stream);
}
