#include "harness/cli/command.h"
#include "harness/cli/manual/manual.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <string.h>

EMBED_TEXT(completion_script, "harness/cli/manual/completion.bash");

/* How a flag's value completes, by its name or its placeholder; see completion.bash. */
static const struct {
    const char *key;
    const char *source;
} sources[] = {
    {"workload", "list+files workloads"},
    {"allocator", "list+files allocators"},
    {"baseline-allocator", "list allocators"},
    {"collector", "list collectors"},
    {"model", "list models"},
    {"metric", "list metrics"},
    {"set", "settings"},
    {"FILE", "files"},
    {"FOLDER", "folders"},
    {"EXE", "programs"},
};

static void write_value_source(const struct setting *flag, FILE *stream)
{
    if (flag->kind == SETTING_CHOICE) {
        fputs("words", stream);
        for (const char *const *choice = flag->choices; *choice; choice++) {
            fprintf(stream, " %s", *choice);
        }
        return;
    }
    for (size_t index = 0; index < COUNT_OF(sources); index++) {
        const char *key = sources[index].key;
        if (strcmp(flag->name, key) == 0 ||
            (flag->unit && strncmp(flag->unit, key, strlen(key)) == 0)) {
            fputs(sources[index].source, stream);
            return;
        }
    }
    fputs("anything", stream);
}

/* A usage such as "[one | two]" names all that the operand can be. */
static void write_operand_source(const struct command *command, FILE *stream)
{
    const char *usage = command->usage;
    size_t length = strspn(usage + 1, "abcdefghijklmnopqrstuvwxyz| ");
    if (*usage != '[' || !memchr(usage + 1, '|', length)) {
        fputs(command->max_files ? "files" : "flags", stream);
        return;
    }
    fputs("words ", stream);
    for (size_t index = 1; index <= length; index++) {
        fputc(usage[index] == '|' ? ' ' : usage[index], stream);
    }
}

static void write_command(const struct command *command, FILE *stream)
{
    const struct setting *flag = NULL;
    fprintf(stream, "    '%s flags') echo words", command->name);
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        fprintf(stream, " --%s", flag->name);
    }
    fprintf(stream, " --help ;;\n    '%s operands') echo ", command->name);
    write_operand_source(command, stream);
    fprintf(stream, " ;;\n    '%s --') echo %s ;;\n", command->name,
            command->takes_program ? "programs" : "files");
    for (size_t index = 0; (flag = command_flag(command, index, NULL)); index++) {
        if (flag->kind != SETTING_SWITCH) {
            fprintf(stream, "    '%s --%s') echo ", command->name, flag->name);
            write_value_source(flag, stream);
            fputs(" ;;\n", stream);
        }
    }
}

void manual_write_completion(FILE *stream)
{
    fprintf(stream, "%s\n_pymembench_source() {\n    case $1 in\n    commands) echo words",
            completion_script);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            fprintf(stream, " %s", (*command)->name);
        }
    }
    fputs(" help --help --version ;;\n", stream);
    for (const struct command *const *command = commands; *command; command++) {
        if (!(*command)->hidden) {
            write_command(*command, stream);
        }
    }
    fputs("    esac\n}\n", stream);
}
