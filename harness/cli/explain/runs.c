#include "harness/cli/explain/runs.h"

#include "harness/cli/explain/confirm.h"
#include "harness/measure/supervisor.h"
#include "harness/python/explain/diagnose.h"
#include "harness/python/explain/report.h"
#include "harness/system/console.h"
#include "harness/system/interrupt.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"
#include "results/text/rival.h"
#include "results/text/shell.h"
#include "results/words.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct explained_cell {
    const struct cell *cell;
    const struct cell_results *timed;
    char *label; /* NULL if the plan has no other cell */
};

/* Without its --load or --duration, a server would run for ever. For the caller to free. */
static char *spell_command(const struct program_options *options, const struct cell *cell)
{
    char *command = NULL;
    if (options->load) {
        shell_append_word(&command, "--load");
        shell_append_word(&command, options->load);
    }
    if (options->duration_ns) {
        shell_append_word(&command, "--duration");
        text_append(&command, " %.12gs", (double)options->duration_ns / 1e9);
    }
    if (options->warmup_ns) {
        shell_append_word(&command, "--warmup");
        text_append(&command, " %.12gs", (double)options->warmup_ns / 1e9);
    }
    shell_append_word(&command, "--");
    char **words = variants_command(&options->program->variants, cell);
    for (char **word = words; *word; word++) {
        shell_append_word(&command, *word);
    }
    words_free(words);
    return command;
}

/* NULL if the cell was not measured. */
static const struct cell_results *find_timed(const struct cell_list *list, const struct cell *cell)
{
    char *name = text_as_utf8(cell->name);
    const struct cell_results *found = NULL;
    for (size_t index = 0; index < list->count && !found; index++) {
        if (strcmp(entry_planned_name(list->cells[index].first), name) == 0) {
            found = &list->cells[index];
        }
    }
    free(name);
    return found;
}

/* The run whose peak is nearest to the median. */
static const json_t *typical_entry(const struct cell_results *timed)
{
    double median = cell_median(timed, "peak_rss_bytes");
    const json_t *typical = timed->count ? timed->entries[0] : timed->first;
    for (size_t index = 1; index < timed->count; index++) {
        if (fabs(entry_figure(timed->entries[index], "peak_rss_bytes") - median) <
            fabs(entry_figure(typical, "peak_rss_bytes") - median)) {
            typical = timed->entries[index];
        }
    }
    return typical;
}

static char *label_of(const struct cell_list *list, const struct cell_results *timed)
{
    bool allocators_differ = false;
    for (size_t index = 0; index < list->count; index++) {
        allocators_differ |=
            strcmp(cell_planned_allocator(&list->cells[index]), cell_planned_allocator(timed)) != 0;
    }
    char *label = answer_name_variant(timed);
    if (allocators_differ && strcmp(label, "the defaults") == 0) {
        free(label);
        return text_copy(timed->allocator);
    }
    if (allocators_differ) {
        text_append(&label, " under %s", timed->allocator);
    }
    return label;
}

static json_t *explanation_create(const struct facts *facts, const json_t *entry,
                                  const struct program_options *options, const struct cell *cell)
{
    json_t *explanation = json_object();
    char *command = spell_command(options, cell);
    struct diagnosis diagnosis = diagnose(facts);
    member_set_number(explanation, "explain_time_ns", entry_figure(entry, "real_time"));
    json_object_set_new(explanation, "explain_failed", json_boolean(entry_failed(entry)));
    json_object_set_new(explanation, "leaks", report_processes(&diagnosis));
    report_diagnoses(explanation, &diagnosis, command);
    diagnosis_free(&diagnosis);
    free(command);
    secrets_mask_json(options->secrets, explanation);
    return explanation;
}

static void complain_of_run(const json_t *entry, const struct explained_cell *explained)
{
    char *where = explained->label ? text_format(" with %s", explained->label) : text_copy("");
    if (entry_failed(entry)) {
        complain("the run for --explain%s failed: %s", where, member_text(entry, "error_message"));
    } else {
        complain("--explain has nothing to tell%s: no process ran Python code", where);
    }
    if (entry_failed(entry) && !explained->timed->failure) {
        complain("the timed run did not fail, so --explain itself may be the cause");
    }
    free(where);
}

/* Gives the cell's explanation, or NULL. Clears *has_succeeded if the run failed. */
static json_t *run_explained(const struct explaining *explaining,
                             const struct explained_cell *explained, bool *has_succeeded)
{
    struct program_options options = *explaining->program;
    options.timed_entry = typical_entry(explained->timed);
    struct facts facts = {.timed = timed_facts_of(options.timed_entry)};
    options.explained = &facts.processes;
    options.mode = MODE_EXPLAIN;
    options.shows_output = false;
    options.trace = NULL;
    if (!explaining->quiet) {
        prose_write(TABLE_TEXT, stderr,
                    "Running %s once more%s%s, untimed, to see where its memory goes.",
                    options.program->workload.name, explained->label ? " with " : "",
                    explained->label ? explained->label : "");
    }
    json_t *entry = measure_alone(program_job(explained->cell, &options));
    json_t *explanation = entry && facts.processes.count > 0
                              ? explanation_create(&facts, entry, &options, explained->cell)
                              : NULL;
    process_list_free(&facts.processes);
    secrets_mask_json(options.secrets, entry);
    *has_succeeded &= explanation && !entry_failed(entry);
    if (entry && (!explanation || entry_failed(entry))) {
        complain_of_run(entry, explained);
    }
    json_decref(entry);
    return explanation;
}

/* Takes over the explanation. */
static void store(json_t *details, json_t *explanation, bool is_first)
{
    if (is_first) {
        json_object_update(details, explanation);
    } else if (json_object_get(details, "other_explanations")) {
        json_array_append(json_object_get(details, "other_explanations"), explanation);
    } else {
        json_object_set_new(details, "other_explanations", json_pack("[O]", explanation));
    }
    json_decref(explanation);
}

bool explain_cells(const struct explaining *explaining, json_t *results)
{
    const struct plan *plan = explaining->plan;
    if (json_object_get(json_array_get(results_entries(results), 0), "interrupted")) {
        complain("--explain needs a run that ends by itself; for a server, give --load or "
                 "--duration, or use --pid");
        return true;
    }
    if (explaining->program->shows_output && isatty(STDIN_FILENO)) {
        complain(
            "what was typed is not given to it again; redirect its input from a file or a pipe");
    }
    json_object_del(results_details(results), "other_explanations"); /* from before a --resume */
    struct cell_list list = cells_group(results);
    bool has_succeeded = true;
    for (size_t index = 0; index < plan->count && !interrupted(); index++) {
        struct explained_cell explained = {.cell = &plan->cells[index]};
        explained.timed = find_timed(&list, explained.cell);
        if (!explained.timed) {
            continue;
        }
        explained.label = plan->count > 1 ? label_of(&list, explained.timed) : NULL;
        json_t *explanation = run_explained(explaining, &explained, &has_succeeded);
        if (explanation && explaining->confirms) {
            confirm_remedies(explaining, explained.cell, explanation);
        }
        if (explanation) {
            member_set_text(explanation, "explained_cell", explained.timed->name);
            member_set_text(explanation, "explained_label", explained.label);
            store(results_details(results), explanation, index == 0);
        }
        free(explained.label);
    }
    cells_free(&list);
    return has_succeeded;
}
