#include "harness/cli/explain/confirm.h"

#include "harness/cli/parse.h"
#include "harness/cli/progress_line.h"
#include "harness/studies/remedies.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/confirmation.h"
#include "results/text/prose.h"

#include <stdlib.h>

static const struct setting override_flags[] = {
    {"override", SETTING_SWITCH, offsetof(struct remedy_request, overrides), .help = ""},
    {0},
};

/* The flags of `profile` that a remedy may have. */
static const struct command remedy_syntax = {
    .name = "profile",
    .usage = "[cells]",
    .groups = {{plan_flags, offsetof(struct remedy_request, cells)}, {override_flags, 0}},
    .options_size = sizeof(struct remedy_request),
};

static bool read_remedy(struct remedy *remedy, const json_t *flags, const struct job *base,
                        struct error *error)
{
    const char **words = memory_array(json_array_size(flags) + 1, sizeof *words);
    for (size_t index = 0; index < json_array_size(flags); index++) {
        words[index] = json_string_value(json_array_get(flags, index));
    }
    struct invocation invocation;
    bool is_valid = invocation_parse(&invocation, &remedy_syntax, words, error) &&
                    remedy_plan(remedy, invocation.options, base, error);
    invocation_free(&invocation);
    free((void *)words);
    return is_valid;
}

/* Gives how many can be run. The others get their confirmation here. */
static size_t read_remedies(struct remedy *remedies, const json_t *diagnoses,
                            const struct job *base)
{
    size_t count = 0;
    for (size_t index = 0; index < json_array_size(diagnoses); index++) {
        json_t *diagnosis = json_array_get(diagnoses, index);
        const json_t *flags = json_object_get(diagnosis, "remedy_flags");
        struct error error;
        if (json_array_size(flags) == 0) {
            continue;
        }
        if (read_remedy(&remedies[count], flags, base, &error)) {
            remedies[count++].diagnosis = diagnosis;
        } else {
            json_object_set_new(diagnosis, "confirmation",
                                confirmation_not_tried(diagnosis, error.message));
        }
    }
    return count;
}

void confirm_remedies(const struct explaining *explaining, const struct cell *cell,
                      json_t *explanation)
{
    const json_t *diagnoses = json_object_get(explanation, "diagnoses");
    struct program_options options = *explaining->program;
    options.shows_output = false;
    options.trace = NULL;
    struct job base = program_job(cell, &options);
    struct remedy *remedies = memory_array(json_array_size(diagnoses) + 1, sizeof *remedies);
    size_t count = read_remedies(remedies, diagnoses, &base);
    if (!explaining->quiet && count == 0) {
        prose_write(TABLE_TEXT, stderr, "--confirm has nothing to run: no remedy is a setting%s.",
                    json_array_size(diagnoses) ? " that applies" : ", as there is no diagnosis");
    } else if (!explaining->quiet) {
        prose_write(TABLE_TEXT, stderr, "Running it with and without %s, %lld times or more each.",
                    count == 1 ? "the remedy" : "each remedy", (long long)explaining->repetitions);
    }
    struct study study = {
        .schedule = explaining->schedule,
        .repetitions = explaining->repetitions,
        .latest_end_ns = explaining->time_limit_ns,
        .secrets = options.secrets,
        .progress = {explaining->quiet ? NULL : &progress_line},
    };
    if (count > 0) {
        remedies_confirm(&study, &base, remedies, count);
    }
    for (size_t index = 0; index < count; index++) {
        cell_destroy(&remedies[index].cell);
    }
    free(remedies);
}
