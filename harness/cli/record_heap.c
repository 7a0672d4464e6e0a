#include "harness/cli/record_heap.h"

#include "harness/python/forecast/entries.h"
#include "harness/python/forecast/recording.h"
#include "harness/system/interrupt.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/prose.h"
#include "results/text/shell.h"
#include "results/text/units.h"

#include <stdlib.h>

FILE *record_heap_run(const char *const *command, bool hides_output, enum exit_code *code)
{
    struct program program;
    struct error error;
    json_t *entry = NULL;
    FILE *recording = NULL;
    *code = EXIT_USAGE;
    if (program_open(&program, command, NULL, NULL, NULL, &error)) {
        interrupt_catch();
        program.input = hides_output ? shared_input_open() : NULL;
        recording = heap_record(&(struct program_options){&program, .shows_output = !hides_output},
                                &entry, &error);
        bool has_failed = !recording || !entry || entry_failed(entry);
        *code = entry && entry_failure(entry) == FAILURE_NOT_PYTHON ? EXIT_USAGE
                : has_failed                                        ? EXIT_FOUND
                                                                    : EXIT_DONE;
    }
    if (*code != EXIT_DONE) {
        complain("%s", !recording ? error.message
                       : entry    ? member_text(entry, "error_message")
                                  : "interrupted");
    }
    if (recording && *code == EXIT_USAGE) { /* another of its interpreters was refused */
        fclose(recording);
        recording = NULL;
    }
    json_decref(entry);
    program_close(&program);
    return recording;
}

static bool save(FILE *recording, const char *path, long *size, struct error *error)
{
    struct output_file file;
    if (fseek(recording, 0, SEEK_SET) != 0 || !output_file_open(&file, path, error)) {
        return false;
    }
    char bytes[1 << 16];
    while (!feof(recording) && !ferror(recording)) {
        *size += (long)fwrite(bytes, 1, fread(bytes, 1, sizeof bytes, recording), file.stream);
    }
    return output_file_commit(&file, error);
}

static void describe(const struct recording_facts *facts, const char *path, long size)
{
    json_t *notes = json_array();
    forecast_add_notes(notes, facts, false);
    for (size_t index = 0; index < json_array_size(notes); index++) {
        prose_write(TABLE_TEXT, stdout, "Note: %s",
                    json_string_value(json_array_get(notes, index)));
    }
    json_decref(notes);
    prose_write(TABLE_TEXT, stdout, "Recorded %s containers of %s, in %s.",
                units_format(UNIT_COUNT, facts->survival.births).text, facts->name,
                units_format(UNIT_BYTES, (double)size).text);
    char *next = text_copy("pymembench forecast");
    shell_append_word(&next, path);
    printf("Next: %s\n", next);
    free(next);
}

enum exit_code record_heap(const char *const *command, const char *path)
{
    enum exit_code code = EXIT_DONE;
    FILE *recording = record_heap_run(command, false, &code);
    if (!recording) {
        return code;
    }
    struct recording_facts *facts = memory_array(1, sizeof *facts);
    struct fault fault;
    struct error error = {"the recording cannot be read back"};
    long size = 0;
    if (!forecast_recording(recording, "the recording", NULL, 0, facts, &fault)) {
        complain("%s", fault.message);
        code = EXIT_FOUND;
    } else if (save(recording, path, &size, &error)) {
        describe(facts, path, size);
    } else {
        code = refuse(&error);
    }
    free(facts);
    fclose(recording);
    return code;
}
