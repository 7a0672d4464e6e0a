#include "harness/python/verify/verification.h"

#include "harness/worker/script/scenario_cell.h"
#include "workloads/scenario/runner.h"

#include <stdlib.h>

static bool run_model(const struct verification *verification, const struct scenario *scenario,
                      FILE *stream, struct fault *fault)
{
    const struct cell *cell = verification->cell;
    struct config config = cell_config(cell, cell->allocator->settings);
    struct allocator allocator;
    if (!cell->allocator->open(&config, &allocator, fault)) {
        return false;
    }
    const struct scenario_output output = {stream, .is_transcript = true};
    bool succeeded =
        scenario_run_in_cell(scenario, cell, allocator, verification->memory_limit, &output, fault);
    allocator_close(&allocator);
    return succeeded;
}

/* For the caller to free; NULL on failure. */
static char *model_transcript(const struct verification *verification,
                              const struct scenario *scenario, struct error *error)
{
    char *transcript = NULL;
    size_t size = 0;
    struct fault fault = {"out of memory"};
    FILE *stream = open_memstream(&transcript, &size);
    bool succeeded = stream && run_model(verification, scenario, stream, &fault);
    if (stream && fclose(stream) == 0 && succeeded) {
        return transcript;
    }
    error_format(error, "%s", fault.message);
    free(transcript);
    return NULL;
}

static enum verdict compare(struct verification *verification, const struct scenario *scenario,
                            const char *text, struct error *error)
{
    char *model = model_transcript(verification, scenario, error);
    if (!model) {
        return VERDICT_ERROR;
    }
    char *real =
        interpreter_transcript(verification->interpreter, text, verification->timeout_ns, error);
    enum verdict verdict = VERDICT_DIFFERS;
    struct difference difference;
    if (!real) {
        fprintf(verification->report, "%s: the model ran it, but %s\n", scenario->path,
                error->message);
    } else if (transcripts_agree(model, real, &verification->lines, &difference)) {
        verification->scenarios++;
        verdict = VERDICT_AGREES;
    } else {
        difference_write(&difference, scenario->path, text, verification->report);
    }
    free(real);
    free(model);
    return verdict;
}

enum verdict verify_scenario(struct verification *verification, const char *path, const char *text,
                             struct error *error)
{
    struct scenario scenario;
    struct fault fault;
    if (!scenario_parse(&scenario, path, text, &fault)) {
        error_format(error, "%s", fault.message);
        return VERDICT_ERROR;
    }
    enum verdict verdict = VERDICT_SKIPPED;
    if (!interpreter_can_freeze(verification->interpreter) &&
        (scenario_find(&scenario, OP_FREEZE) || scenario_find(&scenario, OP_UNFREEZE))) {
        fprintf(verification->report, "%s: skipped: gc.freeze came with 3.7\n", path);
    } else {
        verdict = compare(verification, &scenario, text, error);
    }
    scenario_free(&scenario);
    return verdict;
}
