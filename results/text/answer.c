#include "results/text/answer.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/steady.h"
#include "results/text/model_answer.h"
#include "results/text/rival.h"
#include "results/text/shell.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SHARE_WORTH_TUNING 0.1
#define RSS_WORTH_EXPLAINING 0x1p27
#define MEMORY_ALLOWANCE 1.1

enum {
    MOST_WORKLOADS = 3, /* that get a sentence on their settings */
    MOST_DOUBTED = 3,   /* cells that one sentence names as ahead in the table alone */
    MOST_UNSTEADY = 3,  /* cells that one sentence names as not steady */
};

static char *describe_no_gain(const struct rival *rivals, size_t count, const char *baseline,
                              const char *others)
{
    bool is_open = false;
    bool lacks_runs = true;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        is_open |= rival_outcome(each) == OUTCOME_UNRESOLVED;
        lacks_runs &= each->lacks_runs;
    }
    if (lacks_runs) {
        return text_format("one run of each is too few to name the fastest %s.", others);
    }
    if (!is_open) {
        return text_format("keep %s; no other %s is faster.", baseline, others);
    }
    /* More rounds narrow an interval, but not a range. */
    return text_format("no other %s is clearly faster than %s%s.", others, baseline,
                       cell_has_steady_passes(rivals->cell)
                           ? ""
                           : "; more repetitions, or --precision 1%, may settle it");
}

/* " Speeds against it: malloc 0.71, jemalloc 0.98." */
static void append_speeds(char **text, const struct rival *rivals, size_t count)
{
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        if (!isfinite(rival_time(each)) || each->lacks_runs) {
            return;
        }
    }
    const struct rival *slowest = rivals;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        text_append(text, "%s%s %.2f%s", each == rivals ? " Speeds against it: " : ", ",
                    each->cell->allocator, 1 / rival_time(each),
                    each + 1 == rivals + count ? "." : "");
        slowest = each->worst_time > slowest->worst_time ? each : slowest;
    }
    if (slowest->count > 1 && slowest->worst) {
        char *work = answer_name_work(slowest->worst);
        text_append(text, " The lowest is %s on %s, at %.2f.", slowest->worst->allocator, work,
                    1 / slowest->worst_time);
        free(work);
    }
}

/* A table holds each cell against its base alone, but the answer picks the best of several. */
static void append_doubted_gains(char **text, const struct rival *rivals, size_t count,
                                 bool are_allocators)
{
    char *names = NULL;
    size_t doubted = 0;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        if (!each->doubted || ++doubted > MOST_DOUBTED) {
            continue;
        }
        char *name = are_allocators ? text_copy(each->doubted->allocator)
                                    : answer_name_variant(each->doubted);
        char *work = each->count > 1 ? answer_name_work(each->doubted) : NULL;
        text_append(&names, "%s%s%s%s", names ? ", " : "", name, work ? " on " : "",
                    work ? work : "");
        free(work);
        free(name);
    }
    if (doubted > MOST_DOUBTED) {
        text_append(&names, " and %zu more", doubted - MOST_DOUBTED);
    }
    if (names) {
        text_append(text,
                    " The table shows a gain for %s, but with this many cells to pick from, such a "
                    "gain can be chance.",
                    names);
    }
    free(names);
}

/* No earlier cell has its work and its allocator. */
static bool opens_variants(const struct cell_list *list, const struct cell_results *cell)
{
    return cell == &list->cells[cell->variants.first];
}

/* Why a cell with steady passes was not steady, or NULL. Short passes get one sentence for all. */
static const char *unsteady_reason(const struct cell_results *cell)
{
    return cell_has_steady_passes(cell) ? cell_unsteady_reason(cell) : NULL;
}

static void note_if_unsteady(json_t *unsteady, const struct cell_results *cell)
{
    if (unsteady_reason(cell)) {
        char *work = answer_name_work(cell);
        char *name = text_format("%s on %s", cell->allocator, work);
        member_set_text(unsteady, name, unsteady_reason(cell));
        free(name);
        free(work);
    }
}

static void append_unsteady(char **text, json_t *unsteady)
{
    size_t named = 0;
    const char *name = NULL;
    json_t *reason = NULL;
    json_object_foreach(unsteady, name, reason)
    {
        if (named++ < MOST_UNSTEADY) {
            text_append(text, " Not steady: %s, as %s.", name, json_string_value(reason));
        }
    }
    if (named > MOST_UNSTEADY) {
        text_append(text, " Nor were %zu more.", named - MOST_UNSTEADY);
    }
}

/* " On int-churn, though, " */
static void append_exception(char **text, const struct cell_results *cell)
{
    char *work = answer_name_work(cell);
    text_append(text, " On %s, though, ", work);
    free(work);
}

/* Each allocator against the first, with the first settings of each work. */
static size_t gather_allocators(const struct cell_list *list, struct rival *rivals,
                                const char **baseline, json_t *unsteady)
{
    json_t *places = json_object();
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const struct cell_results *first = cells_first_allocator(list, cell);
        if (first == cell || !opens_variants(list, first) || !opens_variants(list, cell) ||
            strcmp(first->allocator, list->cells->allocator) != 0) {
            continue;
        }
        *baseline = first->allocator;
        note_if_unsteady(unsteady, first);
        note_if_unsteady(unsteady, cell);
        if (!json_object_get(places, cell->allocator)) {
            json_object_set_new(places, cell->allocator,
                                json_integer((json_int_t)json_object_size(places)));
        }
        rival_add(&rivals[json_integer_value(json_object_get(places, cell->allocator))], list, cell,
                  first);
    }
    size_t count = json_object_size(places);
    json_decref(places);
    return count;
}

/* Starts with the runtime, which is "" or as in "in CPython 3.13.0, ". */
static void add_runtime_sentence(json_t *sentences, const char *runtime, char *text)
{
    char *whole = text_format("%s%s", runtime, text);
    *whole = (char)toupper((unsigned char)*whole);
    answer_add_sentence(sentences, whole);
    free(text);
}

static const char *name_works(const struct cell_list *list)
{
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (opens_variants(list, cell) && cells_first_variant(list, cell) != cell) {
            return "workloads and sizes";
        }
    }
    return "workloads";
}

static void answer_allocators(json_t *sentences, const struct cell_list *list, const char *runtime)
{
    json_t *unsteady = json_object();
    struct rival *rivals = memory_array(list->count, sizeof *rivals);
    const char *baseline = NULL;
    size_t count = gather_allocators(list, rivals, &baseline, unsteady);
    const struct rival *best = rivals_fastest(rivals, count, INFINITY);
    char *text = NULL;
    if (best) {
        char *program = answer_name_work(best->cell);
        text = best->count > 1 ? text_format("over %.0f %s, ", best->count, name_works(list))
                               : text_format("on %s, ", program);
        free(program);
    }
    if (best && rival_outcome(best) == OUTCOME_BETTER) {
        text_append(&text, "choose %s: it is ", best->cell->allocator);
        rival_append_gain(&text, best, baseline);
        if (best->worst_time > 1 + USUAL_MARGIN) {
            append_exception(&text, best->worst);
            text_append(&text, "it takes %.0f%% longer.", 100 * (best->worst_time - 1));
        }
        for (const struct rival *each = rivals; each < rivals + count; each++) {
            if (each != best && best->count * fabs(log(rival_time(each) / rival_time(best))) <=
                                    sqrt(each->squared_margins + best->squared_margins)) {
                text_append(&text, " %s may be as fast.", each->cell->allocator);
            }
        }
    } else if (best) {
        char *rest = describe_no_gain(rivals, count, baseline, "allocator");
        text_append(&text, "%s", rest);
        if (cell_has_steady_passes(best->cell)) {
            append_speeds(&text, rivals, count);
        }
        for (const struct rival *each = rivals; each < rivals + count; each++) {
            if (each->best) {
                append_exception(&text, each->best);
                text_append(&text, "%s is %.2f times as fast.", each->best->allocator,
                            1 / each->best_time);
            }
        }
        append_doubted_gains(&text, rivals, count, true);
        free(rest);
    }
    if (text) {
        append_unsteady(&text, unsteady);
        add_runtime_sentence(sentences, runtime, text);
    }
    json_decref(unsteady);
    free(rivals);
}

static void append_name(char **text, const struct cell_results *cell)
{
    char *name = answer_name_variant(cell);
    text_append(text, "%s", name);
    free(name);
}

/* What the rivals are, in a word. */
static const char *kind_of(const struct rival *rivals, size_t count)
{
    bool has_commands = *cell_setting(rivals->cell, "command");
    bool is_one_kind = has_commands != (*cell_setting(rivals->cell, "python") != '\0');
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        char *variant = cell_collector_variant(each->cell);
        is_one_kind &= strcmp(variant, "generational") == 0;
        free(variant);
    }
    return !is_one_kind ? "choice" : has_commands ? "command" : "interpreter";
}

static void append_best_variant(char **text, const struct rival *rivals, size_t count,
                                const char *baseline)
{
    const struct rival *best = rivals_fastest(rivals, count, INFINITY);
    const struct rival *lean = rivals_fastest(rivals, count, MEMORY_ALLOWANCE);
    if (rival_outcome(best) != OUTCOME_BETTER &&
        (count > 1 || rival_outcome(best) != OUTCOME_WORSE)) {
        char *rest = describe_no_gain(rivals, count, baseline, kind_of(rivals, count));
        text_append(text, "%s", rest);
        append_doubted_gains(text, rivals, count, false);
        free(rest);
        return;
    }
    append_name(text, best->cell);
    text_append(text, " is ");
    rival_append_gain(text, best, baseline);
    if (lean && lean != best && rival_outcome(lean) == OUTCOME_BETTER) {
        text_append(text, " Within 10%% more memory, ");
        append_name(text, lean->cell);
        text_append(text, " is %.2f times as fast.", 1 / rival_time(lean));
    }
}

/* Such a cell is never the answer, as its figures change with the length of the run. */
static void append_unsteady_variants(char **text, const struct cell_list *list,
                                     const struct cell_results *first)
{
    size_t count = 0;
    for (const struct cell_results *cell = first; cell < list->cells + list->count;
         cell = list->cells + cell->variants.next) {
        if (!unsteady_reason(cell) || ++count > MOST_UNSTEADY) {
            continue;
        }
        text_append(text, " Not steady: ");
        append_name(text, cell);
        double speed = cell_ratio(cell, first, "items_per_second", 0.95).estimate;
        if (cell != first && isfinite(speed)) {
            text_append(text, ", %.2f times as fast so far", speed);
        }
        text_append(text, "; %s.", unsteady_reason(cell));
    }
    if (count > MOST_UNSTEADY) {
        text_append(text, " Nor were %zu more.", count - MOST_UNSTEADY);
    }
}

/* Each collector, setting, interpreter or command against the first, under its allocator. */
static bool answer_variants(json_t *sentences, const struct cell_list *list,
                            const struct cell_results *first, const char *runtime)
{
    struct rival *rivals = NULL;
    size_t count = 0;
    bool has_unsteady = false;
    for (size_t place = first->variants.next; place < list->count;
         place = list->cells[place].variants.next) {
        const struct cell_results *cell = &list->cells[place];
        if (unsteady_reason(cell)) {
            has_unsteady = true;
        } else {
            rivals = memory_resize(rivals, count + 1, sizeof *rivals);
            rivals[count] = (struct rival){0};
            rival_add(&rivals[count++], list, cell, first);
        }
    }
    bool has_best = count > 0 && rivals_fastest(rivals, count, INFINITY);
    if (has_best || has_unsteady) {
        char *baseline = answer_name_variant(first);
        char *work = answer_name_work(first);
        char *text = *cell_setting(first, "command") ? NULL : text_format("on %s, ", work);
        if (has_best) {
            append_best_variant(&text, rivals, count, baseline);
        } else {
            text_append(&text, "no other choice than %s was steady.", baseline);
        }
        append_unsteady_variants(&text, list, first);
        add_runtime_sentence(sentences, runtime, text);
        free(work);
        free(baseline);
    }
    free(rivals);
    return has_best || has_unsteady;
}

/* A wall time that the load or --duration fixed says nothing of the program. */
static void append_speed(char **text, const struct cell_results *cell)
{
    const char *field = entry_speed_field(cell->first);
    if (strcmp(field, "requests_per_second") == 0) {
        text_append(text, " served %.0f requests a second", cell_median(cell, field));
        return;
    }
    text_append(text, " took %s%s", units_format(UNIT_NANOSECONDS, cell_median(cell, field)).text,
                strcmp(field, "cpu_time") == 0 ? " of CPU time" : "");
}

static void answer_one_cell(json_t *sentences, const struct cell_results *cell)
{
    const struct metric *peak = metric_find(entry_peak_field(cell->first));
    double share = cell_median(cell, "gc_share");
    char *text = answer_name_work(cell);
    if (*cell->python) {
        text_append(&text, " in CPython %s", cell->python);
    }
    append_speed(&text, cell);
    text_append(&text, ", with a %s of %s", peak->label,
                units_format(UNIT_BYTES, cell_median(cell, peak->field)).text);
    if (!isnan(share)) {
        text_append(&text, "; the collector had %.0f%% of the time", 100 * share);
    }
    text_append(&text, ".");
    if (unsteady_reason(cell)) {
        text_append(&text, " It was not steady: %s.", unsteady_reason(cell));
    }
    answer_add_sentence(sentences, text);
}

static void qualify_interpreters(json_t *sentences, const struct cell_list *list)
{
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (*cell_setting(cell, "python") && json_object_get(cell->first, "python_versions")) {
            answer_add_sentence(
                sentences, text_copy("Some of the program's processes ignored --python, so these "
                                     "figures are partly those of another interpreter."));
            return;
        }
    }
}

static void add_next_step(json_t *sentences, const struct cell_results *cell, const json_t *details)
{
    const json_t *words = json_object_get(details, "program");
    double share = cell_median(cell, "gc_share");
    bool wants_tuning = share >= SHARE_WORTH_TUNING;
    if (!words || json_object_get(details, "diagnoses") ||
        json_object_get(cell->first, "interrupted") ||
        json_object_get(cell->first, "fixed_duration") ||
        !(wants_tuning || cell_median(cell, "peak_rss_bytes") >= RSS_WORTH_EXPLAINING)) {
        return;
    }
    char *text =
        wants_tuning
            ? text_format("To lower the collector's %.0f%% share: pymembench tune", 100 * share)
            : text_copy("To see where the memory goes: pymembench profile --explain");
    if (*member_text(details, "load")) {
        shell_append_word(&text, "--load");
        shell_append_word(&text, member_text(details, "load"));
    }
    shell_append_word(&text, "--");
    for (size_t index = 0; index < json_array_size(words); index++) {
        const char *word = json_string_value(json_array_get(words, index));
        shell_append_word(&text, word ? word : "");
    }
    answer_add_sentence(sentences, text);
}

static void qualify_short_passes(json_t *sentences, const struct cell_list *list)
{
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell_unsteady_reason(cell) && !cell_has_steady_passes(cell)) {
            answer_add_sentence(
                sentences, text_copy("These were short passes, which are not steady: a long run "
                                     "may rank the cells otherwise. --pass steady measures that."));
            return;
        }
    }
}

static void answer_runtime(json_t *sentences, const struct cell_list *list, const char *runtime)
{
    size_t before = json_array_size(sentences);
    answer_allocators(sentences, list, runtime);
    size_t answered = 0;
    for (const struct cell_results *cell = list->cells;
         cell < list->cells + list->count && answered < MOST_WORKLOADS; cell++) {
        answered += cells_first_allocator(list, cell) == cell && opens_variants(list, cell) &&
                    answer_variants(sentences, list, cell, runtime);
    }
    if (json_array_size(sentences) == before && list->count > 0 && !list->cells->failure) {
        answer_one_cell(sentences, list->cells);
    }
}

/* The interpreters answer first. The model answers only for workloads that they did not run. */
static void answer_twins(json_t *sentences, const struct cell_list *list)
{
    json_t *answered = json_object();
    json_t *workloads = json_object();
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (!*cell->python) {
            continue;
        }
        json_object_set_new(workloads, cell->workload, json_true());
        if (!json_object_get(answered, cell->python)) {
            json_object_set_new(answered, cell->python, json_true());
            struct cell_list real = cells_of_runtime(list, cell->python);
            char *runtime = text_format("in CPython %s, ", cell->python);
            answer_runtime(sentences, &real, runtime);
            free(runtime);
            free(real.cells);
        }
    }
    model_answer_add(sentences, list);
    struct cell_list model = cells_of_runtime(list, "");
    size_t kept = 0;
    for (size_t index = 0; index < model.count; index++) {
        if (!json_object_get(workloads, model.cells[index].workload)) {
            model.cells[kept++] = model.cells[index];
        }
    }
    model.count = kept;
    cells_link(&model);
    answer_runtime(sentences, &model, "on the model, ");
    free(model.cells);
    json_decref(workloads);
    json_decref(answered);
}

json_t *answer_sentences(const json_t *results)
{
    json_t *sentences = json_array();
    struct cell_list list = cells_group(results);
    if (list.count > 0 && *list.cells->workload && !results_span_hosts(results)) {
        if (cells_have_twins(&list)) {
            answer_twins(sentences, &list);
        } else {
            answer_runtime(sentences, &list, "");
            model_answer_qualify(sentences, &list);
        }
        qualify_short_passes(sentences, &list);
        qualify_interpreters(sentences, &list);
        add_next_step(sentences, list.cells, results_details(results));
    }
    cells_free(&list);
    return sentences;
}
