#include "harness/cli/explain/print.h"

#include "harness/cli/cycle_graph.h"
#include "harness/cli/outputs.h"
#include "results/explanations.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/stacks/stack_file.h"
#include "results/text/explanation.h"
#include "results/text/prose.h"
#include "results/text/rival.h"
#include "results/text/side_by_side.h"

#include <stdlib.h>
#include <string.h>

enum {
    CELLS_IN_DETAIL = 4
};

static void print_label(const json_t *explanation, enum table_format format, FILE *stream)
{
    if (*explanation_label(explanation)) {
        fputc('\n', stream);
        prose_write(format, stream, "=== With %s", explanation_label(explanation));
    }
}

bool explain_print_diagnoses(const json_t *results, enum table_format format, FILE *stream)
{
    json_t *explanations = explanations_of(results_details(results));
    size_t count = json_array_size(explanations);
    for (size_t index = 0; index < count; index++) {
        print_label(json_array_get(explanations, index), format, stream);
        explanation_write_diagnoses(json_array_get(explanations, index), format, stream);
    }
    json_decref(explanations);
    return count > 0;
}

void explain_print_accounts(const json_t *results, enum table_format format, FILE *stream)
{
    json_t *explanations = explanations_of(results_details(results));
    size_t count = json_array_size(explanations);
    for (size_t index = 0; index < count && index < CELLS_IN_DETAIL; index++) {
        print_label(json_array_get(explanations, index), format, stream);
        explanation_write_processes(json_array_get(explanations, index), format, stream);
    }
    if (count > CELLS_IN_DETAIL) {
        prose_write(format, stream, "The report has these tables for the other cells too.");
    }
    side_by_side_write(results, format, stream);
    json_decref(explanations);
}

static char *name_trouble(const json_t *diagnosis, const char *label)
{
    const char *verdict = member_text(json_object_get(diagnosis, "confirmation"), "verdict");
    char *text =
        text_format("%s%s%s main trouble, with the remedy above: %s.", *label ? "With " : "", label,
                    *label ? ", its" : "Its", member_text(diagnosis, "kind"));
    if (strcmp(verdict, "confirmed") == 0 || strcmp(verdict, "withdrawn") == 0) {
        text_append(&text, " The remedy's setting is %s.", verdict);
    }
    return text;
}

void explain_add_answer(json_t *sentences, const json_t *results)
{
    json_t *explanations = explanations_of(results_details(results));
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        const json_t *explanation = json_array_get(explanations, index);
        const json_t *diagnosis = json_array_get(json_object_get(explanation, "diagnoses"), 0);
        if (diagnosis) {
            answer_add_sentence(sentences, name_trouble(diagnosis, explanation_label(explanation)));
        }
    }
    json_decref(explanations);
    json_t *differences = side_by_side_sentences(results);
    json_array_extend(sentences, differences);
    json_decref(differences);
}

void explain_draw_cycle(const json_t *results, const char *path)
{
    json_t *explanations = explanations_of(results_details(results));
    json_t *processes = json_array();
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        json_array_extend(processes, json_object_get(json_array_get(explanations, index), "leaks"));
    }
    json_array_extend(processes, json_object_get(results_details(results), "causes"));
    char *prefix = outputs_prefix(path);
    char *graph = NULL;
    struct error error;
    bool is_drawn = cycle_graph_draw(processes, prefix, &graph, &error);
    if (graph) {
        fprintf(stderr, "Cycle:   %s\n", graph);
    }
    if (!is_drawn) {
        complain("no picture of the cycle: %s", error.message);
    }
    free(graph);
    free(prefix);
    json_decref(processes);
    json_decref(explanations);
}

bool explain_save_stacks(const json_t *results, const char *path, bool quiet)
{
    struct error error;
    if (!stack_file_write(results_details(results), path, &error)) {
        complain("%s", error.message);
        return false;
    }
    if (!quiet) {
        fprintf(stderr, "Stacks:  %s\n", path);
    }
    return true;
}

/* NULL is any cell. */
static bool exceeds_memory_budget(const json_t *details, const char *cell)
{
    const json_t *rows = json_object_get(details, "budgets");
    bool exceeds = false;
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        const struct metric *metric = metric_find(member_text(row, "field"));
        exceeds |= metric && metric->unit == UNIT_BYTES &&
                   entry_figure(row, "figure") > entry_figure(row, "limit") &&
                   (!cell || strcmp(member_text(row, "name"), cell) == 0);
    }
    return exceeds;
}

void explain_print_budget_causes(const json_t *results, FILE *stream)
{
    const json_t *details = results_details(results);
    json_t *explanations = explanations_of(details);
    if (json_array_size(explanations) == 0 && exceeds_memory_budget(details, NULL)) {
        fputs("--explain shows what makes the peak.\n", stream);
    }
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        const json_t *explanation = json_array_get(explanations, index);
        const char *label = explanation_label(explanation);
        char *cause = exceeds_memory_budget(details, member_text(explanation, "explained_cell"))
                          ? explanation_of_peak_cause(explanation)
                          : NULL;
        if (cause) {
            prose_write(TABLE_TEXT, stream, "Cause%s%s: %s", *label ? " with " : "", label, cause);
        }
        free(cause);
    }
    json_decref(explanations);
}
