#include "results/text/model_answer.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/steady.h"
#include "results/text/rival.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A ratio nearer to 1 than this points neither way. */
#define LEAST_LEANING 0.05

enum {
    MOST_NAMED = 4
};

/* The first interpreter of the model's version, or else the first of all. */
static const char *interpreter_to_compare(const struct cell_list *list, const char *model)
{
    const char *first = NULL;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (*cell->python && strncmp(cell->python, model, strlen(model)) == 0 &&
            cell->python[strlen(model)] == '.' && !strchr(cell->python, 't')) {
            return cell->python;
        }
        first = !first && *cell->python ? cell->python : first;
    }
    return first;
}

/* The cell that the answer holds this one against: NULL for the first of its work. */
static const struct cell_results *baseline_in_work(const struct cell_list *list,
                                                   const struct cell_results *cell)
{
    const struct cell_results *baseline = cells_first_allocator(list, cell);
    if (baseline != cell) {
        return baseline;
    }
    baseline = &list->cells[cell->variants.first];
    return baseline == cell ? NULL : baseline;
}

static struct ratio speed_ratio(const struct cell_results *cell,
                                const struct cell_results *baseline)
{
    return cell_difference(cell, baseline, metric_find("items_per_second"), USUAL_RULE).ratio;
}

/* 1 for faster, -1 for slower, 0 for neither. */
static int leaning(struct ratio speed)
{
    return (speed.estimate > 1 + LEAST_LEANING) - (speed.estimate < 1 / (1 + LEAST_LEANING));
}

/* They lean differently, and by more than their ranges allow. */
static bool disagree(struct ratio model, struct ratio real)
{
    return leaning(model) != leaning(real) && (model.low > real.high || model.high < real.low);
}

static void append_disagreement(char **text, const struct cell_list *model,
                                const struct cell_results *cell, double on_model, double in_real)
{
    char *work = answer_name_work(cell);
    char *name = cells_first_allocator(model, cell) == cell ? answer_name_variant(cell)
                                                            : text_copy(cell->allocator);
    text_append(text, " On %s, it has %s %.2f times as fast, where CPython has %.2f.", work, name,
                on_model, in_real);
    free(name);
    free(work);
}

static void compare_with_interpreter(json_t *sentences, const struct cell_list *model,
                                     const struct cell_list *real)
{
    size_t compared = 0;
    size_t disagreeing = 0;
    char *details = text_copy("");
    const struct cell_results **twins = cells_counterparts(model, real);
    for (const struct cell_results *cell = model->cells; cell < model->cells + model->count;
         cell++) {
        const struct cell_results *baseline = baseline_in_work(model, cell);
        const struct cell_results *twin = baseline ? twins[cell - model->cells] : NULL;
        const struct cell_results *twin_baseline = twin ? twins[baseline - model->cells] : NULL;
        if (!twin_baseline || strcmp(cell->model, model->cells->model) != 0) {
            continue;
        }
        struct ratio on_model = speed_ratio(cell, baseline);
        struct ratio in_real = speed_ratio(twin, twin_baseline);
        compared += isfinite(on_model.high) && isfinite(in_real.high);
        if (disagree(on_model, in_real) && ++disagreeing <= MOST_NAMED) {
            append_disagreement(&details, model, cell, on_model.estimate, in_real.estimate);
        }
    }
    if (compared > 0) {
        char *text = text_format("The model of %s ", model->cells->model);
        text_append(&text, "clearly disagrees with CPython %s on %zu of %zu ratio%s.%s",
                    real->cells->python, disagreeing, compared, compared == 1 ? "" : "s", details);
        text_append(&text, " It runs no bytecode, so its ratios tend to be further from 1.");
        answer_add_sentence(sentences, text);
    }
    free((void *)twins);
    free(details);
}

static void answer_our_collectors(json_t *sentences, const struct cell_list *model)
{
    size_t answered = 0;
    for (const struct cell_results *cell = model->cells;
         cell < model->cells + model->count && answered < MOST_NAMED; cell++) {
        const struct cell_results *baseline = baseline_in_work(model, cell);
        if (!cell_has_our_collector(cell) || !baseline || cell_has_our_collector(baseline) ||
            cell->failure || baseline->failure) {
            continue;
        }
        struct rival rival = {0};
        rival_add(&rival, model, cell, baseline);
        char *work = answer_name_work(cell);
        char *name = answer_name_variant(cell);
        char *baseline_name = answer_name_variant(baseline);
        char *text = text_format("Only the model has %s. On %s, it is %s", name, work,
                                 rival_outcome(&rival) == OUTCOME_UNRESOLVED ? "about " : "");
        rival_append_gain(&text, &rival, baseline_name);
        if (cell_has_steady_passes(cell) && cell_unsteady_reason(cell)) {
            text_append(&text, " It was not steady: %s.", cell_unsteady_reason(cell));
        }
        answer_add_sentence(sentences, text);
        answered++;
        free(baseline_name);
        free(name);
        free(work);
    }
}

void model_answer_add(json_t *sentences, const struct cell_list *list)
{
    struct cell_list model = cells_of_runtime(list, "");
    if (model.count > 0) {
        struct cell_list real =
            cells_of_runtime(list, interpreter_to_compare(list, model.cells->model));
        compare_with_interpreter(sentences, &model, &real);
        answer_our_collectors(sentences, &model);
        free(real.cells);
    }
    free(model.cells);
}

/* Only a built-in workload has `seeded`, and only one that makes objects has `caches`. */
void model_answer_qualify(json_t *sentences, const struct cell_list *list)
{
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell_has_steady_passes(cell) && json_object_get(cell->entries[0], "caches")) {
            answer_add_sentence(sentences,
                                text_copy("These figures are the model's, not an interpreter's. "
                                          "--python python3 runs the same work in CPython."));
            return;
        }
    }
}
