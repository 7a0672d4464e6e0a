#include "harness/cli/record_heap.h"
#include "harness/cli/study_command.h"
#include "harness/python/forecast/entries.h"
#include "harness/python/run/program.h"
#include "harness/studies/context.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/forecast_summary.h"
#include "results/text/secrets.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct options {
    struct plan_request request;
    struct output_options output;
    bool overrides;
    bool keeps_secrets;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting cell_flags[] = PLAN_FLAGS("pymalloc, and no other");

static const struct setting flags[] = {
    {"override", SETTING_SWITCH, FIELD(overrides),
     .help = "undo the program's own calls of gc.set_threshold"},
    KEEP_SECRETS_FLAG(FIELD(keeps_secrets)),
    {0},
};

/* With no cells given, a grid and the collector off. The grid starts with the defaults. */
static bool plan_cells(struct plan *plan, const struct options *options,
                       const struct workload *workload, struct error *error)
{
    struct plan_request request = options->request;
    if (has_cells(&request)) {
        return plan_build(plan, &request, workload, error);
    }
    request.settings = (struct text_list){
        {"threshold0=2000,100,200,500,1000,5000,10000,20000,50000,100000,200000,500000",
         "threshold1=10,1,3", "threshold1=100", "freeze=off,on"},
        4};
    if (!plan_build(plan, &request, workload, error)) {
        return false;
    }
    plan->cells = memory_resize(plan->cells, plan->count + 1, sizeof *plan->cells);
    plan->count +=
        !request.filter &&
        cell_create(&plan->cells[plan->count],
                    &(struct cell_choice){.collector = "off", .program = workload}, error);
    return true;
}

static struct forecast *read_cells(const struct plan *plan, bool overrides, struct error *error)
{
    struct forecast *forecasts = memory_array(plan->count, sizeof *forecasts);
    for (size_t index = 0; index < plan->count; index++) {
        forecasts[index].settings.overrides = overrides;
        if (!forecast_read_cell(&plan->cells[index], &forecasts[index].settings, error)) {
            free(forecasts);
            return NULL;
        }
    }
    return forecasts;
}

/* The cells are planned again, now that the program's name is known. */
static json_t *create_results(const struct options *options, const struct forecast *forecasts,
                              const struct recording_facts *facts)
{
    struct workload workload = program_workload(*facts->name ? facts->name : "program");
    struct plan plan = {0};
    plan_cells(&plan, options, &workload, &(struct error){""});
    json_t *results =
        context_create_results("forecast", json_pack("{s:b}", "overridden", options->overrides));
    json_t *details = results_details(results);
    json_t *notes = json_array();
    forecast_add_notes(notes, facts, options->overrides);
    json_object_set_new(details, "forecast", forecast_details(facts));
    json_object_set_new(details, "notes", notes);
    json_object_set_new(details, "complete", json_true());
    for (size_t index = 0; index < plan.count; index++) {
        json_array_append_new(results_entries(results),
                              forecast_entry(&plan.cells[index], &forecasts[index], facts));
    }
    plan_destroy(&plan);
    if (!options->keeps_secrets) {
        struct secrets secrets = secrets_find(command_line(), (const char *const *)environ);
        secrets_mask_json(&secrets, results);
        secrets_free(&secrets);
    }
    return results;
}

static FILE *open_recording(const struct options *options, const struct operands *operands,
                            enum exit_code *code)
{
    if (operands->program_count) {
        return record_heap_run(operands->program, options->output.format != TABLE_TEXT, code);
    }
    FILE *recording = fopen(operands->files[0], "re");
    if (!recording) {
        complain("cannot read %s: %s", operands->files[0], strerror(errno));
    }
    *code = recording ? EXIT_DONE : EXIT_USAGE;
    return recording;
}

static enum exit_code forecast(const struct options *options, const struct operands *operands,
                               struct forecast *forecasts, size_t count, const char *path)
{
    enum exit_code code = EXIT_DONE;
    FILE *recording = open_recording(options, operands, &code);
    if (!recording) {
        return code;
    }
    struct recording_facts *facts = memory_array(1, sizeof *facts);
    struct fault fault;
    struct error error;
    json_t *results = NULL;
    if (forecast_with_ranges(recording, operands->file_count ? operands->files[0] : "the recording",
                             forecasts, count, facts, &fault)) {
        results = create_results(options, forecasts, facts);
        if (results_write(results, path, &error)) {
            outputs_finish(&options->output, results, path);
        } else {
            error_format(&error, "%s; the figures were not saved", error.message);
            code = outputs_finish_unsaved(&options->output, results, &error);
        }
        forecast_write(results, !has_cells(&options->request),
                       (enum table_format)options->output.format, stdout);
        fflush(stdout);
    } else {
        complain("%s", fault.message);
        code = operands->file_count ? EXIT_USAGE : EXIT_FOUND;
    }
    json_decref(results);
    free(facts);
    fclose(recording);
    return code;
}

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    struct error error = {"forecast needs either a FILE.heap or a program after --: pymembench "
                          "forecast -- python3 app.py"};
    struct workload workload = program_workload("program");
    struct plan plan = {0};
    struct forecast *forecasts = !operands->file_count != !operands->program_count &&
                                         plan_cells(&plan, options, &workload, &error)
                                     ? read_cells(&plan, options->overrides, &error)
                                     : NULL;
    char *path = forecasts ? outputs_prepare(&options->output, &error) : NULL;
    complain_of_each(plan.notes);
    enum exit_code code =
        path ? forecast(options, operands, forecasts, plan.count, path) : refuse(&error);
    outputs_abandon(&options->output, path);
    free(path);
    free(forecasts);
    plan_destroy(&plan);
    return code;
}

static const char *const examples[] = {
    "pymembench forecast -- python3 app.py",
    "pymembench forecast --set threshold=2000:10:10,50000:20:100 --set freeze=off,on app.heap",
    NULL,
};

const struct command forecast_command = {
    .name = "forecast",
    .usage = "[cells] [--out FILE] (FILE.heap | -- python app.py ARGS)",
    .summary = "predict every threshold's time and memory from one run",
    .description =
        "Records when a program's containers are born and die, or reads what `record --heap` "
        "wrote, and plays that through the collector's rules. It gives collections, collector "
        "time, the longest pause and peak RSS for any thresholds, with and without freeze=on, and "
        "for --collector off. With no cells it forecasts a grid, and shows the best of it.\n\n"
        "The figures are not measurements: `tune` confirms them with real runs. It needs CPython "
        "3.13, 3.14.5 or later, with the GIL.",
    .examples = examples,
    .groups = {{cell_flags, FIELD(request)}, {flags, 0}, {output_flags, FIELD(output)}},
    .options_size = sizeof(struct options),
    .max_files = 1,
    .takes_program = true,
    .run = run,
};
