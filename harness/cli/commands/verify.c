#include "gc/model.h"
#include "harness/cli/command.h"
#include "harness/python/verify/builtin.h"
#include "harness/python/verify/verification.h"
#include "harness/worker/script/scenario_cell.h"
#include "results/files/output_file.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "workloads/scenario/generate.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct verify_options {
    const char *python;
    struct scenario_choice choice;
    int64_t random;
    int64_t seed;
    const char *save;
    int64_t timeout_ns;
    int64_t memory_limit;
};

static bool goes_on(enum verdict verdict)
{
    return verdict == VERDICT_AGREES || verdict == VERDICT_SKIPPED;
}

/* For a scenario that the user has no file of. */
static enum verdict verify_own(struct verification *verification, const char *name,
                               const char *text, const char *save, struct error *error)
{
    enum verdict verdict = verify_scenario(verification, name, text, error);
    if (verdict != VERDICT_DIFFERS) {
        return verdict;
    }
    char *marked = text_format("%s# Saved by pymembench\n", text);
    bool is_saved = !save || output_file_write(save, marked, strlen(marked), error);
    free(marked);
    if (!is_saved) {
        return VERDICT_ERROR;
    }
    if (save) {
        printf("The scenario is in %s.\n", save);
    } else {
        printf("--save FILE.scn keeps the scenario.\n");
    }
    return verdict;
}

static enum verdict verify_random(struct verification *verification, int64_t seed, const char *save,
                                  struct error *error)
{
    char *text = scenario_generate(seed, interpreter_can_freeze(verification->interpreter));
    if (!text) {
        error_format(error, "out of memory");
        return VERDICT_ERROR;
    }
    char *name = text_format("seed-%" PRId64 ".scn", seed);
    enum verdict verdict = verify_own(verification, name, text, save, error);
    free(name);
    free(text);
    return verdict;
}

static enum verdict verify_file(struct verification *verification, const char *path,
                                struct error *error)
{
    char *text = text_file_read(path, SCENARIO_MAX_BYTES, error);
    enum verdict verdict = text ? verify_scenario(verification, path, text, error) : VERDICT_ERROR;
    free(text);
    return verdict;
}

static enum exit_code verify_all(struct verification *verification,
                                 const struct verify_options *options,
                                 const struct operands *operands, struct error *error)
{
    bool has_files = operands->file_count > 0;
    int64_t random = has_files ? 0 : options->random;
    enum verdict verdict = VERDICT_AGREES;
    for (size_t index = 0; index < operands->file_count && goes_on(verdict); index++) {
        verdict = verify_file(verification, operands->files[index], error);
    }
    for (const struct builtin_scenario *each = builtin_scenarios;
         !has_files && each->name && goes_on(verdict); each++) {
        verdict = verify_own(verification, each->name, each->text, options->save, error);
    }
    for (int64_t index = 0; index < random && goes_on(verdict); index++) {
        verdict = verify_random(verification, options->seed + index, options->save, error);
    }
    if (!goes_on(verdict)) {
        return verdict == VERDICT_DIFFERS ? EXIT_FOUND : EXIT_USAGE;
    }
    const struct tally *lines = &verification->lines;
    if (lines->agreed == 0) {
        error_format(error, "nothing was compared: no scenario printed a value that this "
                            "interpreter can show");
        return EXIT_USAGE;
    }
    printf("No difference in %zu scenario%s (%" PRId64 " random), %zu printed line%s.\n",
           verification->scenarios, verification->scenarios == 1 ? "" : "s", random, lines->agreed,
           lines->agreed == 1 ? "" : "s");
    if (lines->unknown > 0) {
        printf("%zu more lines could not be compared: reference counts of objects that the "
               "interpreter "
               "shares, or counters that it lacks.\n",
               lines->unknown);
    }
    return EXIT_DONE;
}

/* These are known to differ from every model, or nothing is known of them. */
static bool check_modelled(const struct interpreter *interpreter, const struct model *nearest,
                           struct error *error)
{
    bool is_newer =
        nearest == model_nearest(INT16_MAX, 0) && (interpreter->identity.major != nearest->major ||
                                                   interpreter->identity.minor != nearest->minor);
    bool is_early = interpreter->identity.minor == nearest->minor &&
                    interpreter->identity.micro < nearest->first_micro;
    if (!is_newer && !is_early) {
        return true;
    }
    error_format(error, "CPython %d.%d.%d has no model, so nothing was compared: ",
                 interpreter->identity.major, interpreter->identity.minor,
                 interpreter->identity.micro);
    if (is_early) {
        error_format(error, "%smodel %s is of %s.%d and later, which have another collector",
                     error->message, nearest->name, nearest->name, nearest->first_micro);
    } else {
        error_format(error, "%sthe newest is %s", error->message, nearest->name);
    }
    return FAIL(error, "%s. --model %s shows how they differ", error->message, nearest->name);
}

static enum exit_code verify_against(const struct interpreter *interpreter,
                                     const struct verify_options *options,
                                     const struct operands *operands, struct error *error)
{
    const struct model *nearest =
        model_nearest(interpreter->identity.major, interpreter->identity.minor);
    struct scenario_choice choice = options->choice;
    choice.names.model = choice.names.model ? choice.names.model : nearest->name;
    struct cell cell;
    if ((!options->choice.names.model && !check_modelled(interpreter, nearest, error)) ||
        !scenario_cell_create(&cell, &choice, error)) {
        return EXIT_USAGE;
    }
    printf("CPython %d.%d.%d (%s) against model %s\n", interpreter->identity.major,
           interpreter->identity.minor, interpreter->identity.micro,
           interpreter->identity.executable, cell.model->name);
    if (!options->choice.names.model && (nearest->major != interpreter->identity.major ||
                                         nearest->minor != interpreter->identity.minor)) {
        printf("There is no model of %d.%d. %s is the nearest, and may differ from it.\n",
               interpreter->identity.major, interpreter->identity.minor, nearest->name);
    }
    fflush(stdout);
    struct verification verification = {interpreter, &cell, options->timeout_ns,
                                        options->memory_limit, .report = stdout};
    enum exit_code code = verify_all(&verification, options, operands, error);
    cell_destroy(&cell);
    return code;
}

static enum exit_code run(const void *given, const struct operands *operands)
{
    const struct verify_options *options = given;
    struct error error;
    if (options->save && !output_file_check(options->save, &error)) {
        return refuse(&error);
    }
    struct interpreter interpreter;
    enum exit_code code = interpreter_open(&interpreter, options->python, &error)
                              ? verify_against(&interpreter, options, operands, &error)
                              : EXIT_USAGE;
    interpreter_close(&interpreter);
    fflush(stdout);
    return code == EXIT_USAGE ? refuse(&error) : code;
}

#define FIELD(member) offsetof(struct verify_options, member)

static const struct setting flags[] = {
    {"python", SETTING_TEXT, FIELD(python), "EXE", "python3", .help = "the interpreter"},
    {"random", SETTING_INTEGER, FIELD(random), "N", "200", 0, 1e9,
     .help = "how many random scenarios run when no file is given"},
    {"seed", SETTING_INTEGER, FIELD(seed), "N", "1", 0, 0x1p53,
     .help = "the seed of the first random scenario; each next one has the next"},
    {"save", SETTING_TEXT, FIELD(save), "FILE",
     .help = "write the built-in or random scenario that differs here"},
    {"model", SETTING_TEXT, FIELD(choice.names.model), "V",
     .help = "the model (default: the one nearest to the interpreter)"},
    {"set", SETTING_LIST, FIELD(choice.settings), "K=V",
     .help = "a setting of the model, repeatable, to match a patched interpreter"},
    {"timeout", SETTING_DURATION, FIELD(timeout_ns), "T", "10m", 0, 1e18,
     .help = "for the interpreter, on one scenario; 0: none"},
    {"memory-limit", SETTING_SIZE, FIELD(memory_limit), "SIZE", NULL, 0, 0x1p50,
     .help = "stop a scenario at this RSS (default: 90% of the available memory)"},
    {0},
};

static const char *const examples[] = {
    "pymembench verify --python python3",
    "pymembench verify --python /usr/bin/python3 cycles.scn",
    "pymembench verify --python python3 --random 1000 --seed 5000",
    NULL,
};

const struct command verify_command = {
    .name = "verify",
    .usage = "--python EXE [FILE.scn...]",
    .summary = "hold the model against a real interpreter",
    .description =
        "Runs scenarios on the interpreter, through its C API, and on the model of its version, "
        "and stops at the first printed line that differs, with exit status 1. Without files it "
        "runs a built-in scenario for each mechanism, then random ones.\n\n"
        "It works on CPython 2.7 and 3.x, and needs no compiler, headers or packages. A version "
        "between two models is compared with the nearest. 3.14.0 to 3.14.4, free-threaded builds "
        "and versions newer than every model have none, which is exit status 2.",
    .examples = examples,
    .groups = {{flags, 0}},
    .options_size = sizeof(struct verify_options),
    .max_files = SIZE_MAX,
    .run = run,
};
