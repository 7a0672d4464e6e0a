#include "results/text/answer.h"

#include "results/difference.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/prose.h"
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
};

/* A cell against its baseline, or the geometric mean of several such. Ratios are of costs. */
struct rival {
    const struct cell_results *cell;
    const struct cell_results *worst; /* on which it does least well */
    double worst_time;
    const struct cell_results *best; /* with its largest clear gain; may be NULL */
    double best_time;
    double count;
    double log_time;
    double squared_margins; /* the workloads' errors are independent */
    double log_memory;
    double pause_count;
    double log_pause;
    double squared_pause_margins;
    enum outcome time_outcome; /* these two are of the cell that was added last */
    enum outcome pause_outcome;
    bool lacks_runs;
};

static const struct metric *speed_of(const struct cell_results *cell)
{
    return metric_find(json_object_get(cell->first, "fixed_duration") ? "cpu_time"
                       : entry_is_program(cell->first)                ? "real_time"
                                                                      : "items_per_second");
}

static bool is_variant_of(const struct cell_list *list, const struct cell_results *cell,
                          const struct cell_results *first)
{
    return strcmp(member_text(cell->first, "work"), member_text(first->first, "work")) == 0 &&
           cells_first_variant(list, cell) == first;
}

/* As the report ranks the pair: among the baseline's allocators, or else among its variants. */
static struct difference ranked_difference(const struct cell_list *list,
                                           const struct cell_results *cell,
                                           const struct cell_results *baseline,
                                           const struct metric *metric)
{
    bool ranks_allocators = cells_do_same_work(cell, baseline);
    size_t count = 0;
    for (const struct cell_results *each = list->cells; each < list->cells + list->count; each++) {
        count += (ranks_allocators ? cells_do_same_work(each, baseline)
                                   : is_variant_of(list, each, baseline)) &&
                 !each->failure && cell_median(each, metric->field) > 0;
    }
    return cell_difference(cell, baseline, metric, ranking_rule(count, 1));
}

static void rival_add(struct rival *rival, const struct cell_list *list,
                      const struct cell_results *cell, const struct cell_results *baseline)
{
    struct difference of_time = ranked_difference(list, cell, baseline, speed_of(baseline));
    struct difference of_pause =
        ranked_difference(list, cell, baseline, metric_find("pause_max_ns"));
    struct ratio time = of_time.cost;
    struct ratio pause = of_pause.cost;
    const char *memory = entry_peak_field(baseline->first);
    rival->time_outcome = of_time.outcome;
    rival->lacks_runs |= cell->count < RUNS_FOR_A_RANKING || baseline->count < RUNS_FOR_A_RANKING;
    rival->cell = cell;
    rival->count++;
    rival->log_time += cell->failure || baseline->failure ? NAN : log(time.estimate);
    rival->squared_margins += pow(log(time.high / time.estimate), 2);
    rival->log_memory += log(cell_median(cell, memory) / cell_median(baseline, memory));
    if (cell_median(cell, "pause_max_ns") > 0 && cell_median(baseline, "pause_max_ns") > 0) {
        rival->pause_count++;
        rival->pause_outcome = of_pause.outcome;
        rival->log_pause += log(pause.estimate);
        rival->squared_pause_margins += pow(log(pause.high / pause.estimate), 2);
    }
    if (!rival->lacks_runs && ratio_outcome(time, USUAL_MARGIN, USUAL_MARGIN) == OUTCOME_BETTER &&
        (!rival->best || time.estimate < rival->best_time)) {
        rival->best = cell;
        rival->best_time = time.estimate;
    }
    if (time.estimate > rival->worst_time) {
        rival->worst = cell;
        rival->worst_time = time.estimate;
    }
}

static double time_of(const struct rival *rival)
{
    return exp(rival->log_time / rival->count);
}

static double memory_of(const struct rival *rival)
{
    return exp(rival->log_memory / rival->count);
}

static enum outcome outcome_of(const struct rival *rival)
{
    if (rival->lacks_runs || rival->count == 1) {
        return rival->lacks_runs ? OUTCOME_UNRESOLVED : rival->time_outcome;
    }
    double margin = exp(sqrt(rival->squared_margins) / rival->count);
    struct ratio time = {.estimate = time_of(rival),
                         .low = time_of(rival) / margin,
                         .high = time_of(rival) * margin};
    return ratio_outcome(time, USUAL_TOLERANCE, USUAL_MARGIN);
}

static void append_change(char **text, double ratio, const char *more, const char *less,
                          const char *same)
{
    if (fabs(ratio - 1) < 0.005) {
        text_append(text, "%s", same);
    } else {
        text_append(text, "%.0f%% %s", 100 * fabs(ratio - 1), ratio > 1 ? more : less);
    }
}

/* "1.25 times as fast as B, with 3% more peak memory; its longest pause is 10% shorter." */
static void append_gain(char **text, const struct rival *rival, const char *baseline)
{
    text_append(text, "%.2f times as fast as %s", 1 / time_of(rival), baseline);
    if (isfinite(memory_of(rival))) {
        text_append(text, ", with ");
        append_change(text, memory_of(rival), "more peak memory", "less peak memory",
                      "the same peak memory");
    }
    if (rival->pause_count == 1
            ? rival->pause_outcome == OUTCOME_BETTER || rival->pause_outcome == OUTCOME_WORSE
            : fabs(rival->log_pause) > sqrt(rival->squared_pause_margins)) {
        text_append(text, "; its longest pause is ");
        append_change(text, exp(rival->log_pause / rival->pause_count), "longer", "shorter",
                      "the same");
    } else if (rival->pause_count > 0) {
        text_append(text, "; its longest pause does not clearly differ");
    }
    text_append(text, ".");
}

/* The commands of --command share one name as a workload, which tells a reader nothing. */
static char *program_of(const struct cell_results *cell)
{
    const char *command = cell_setting(cell, "command");
    return *command ? text_format("`%s`", command) : text_copy(cell->workload);
}

static void add_sentence(json_t *sentences, char *text)
{
    json_array_append_new(sentences, value_of_text(text));
    free(text);
}

/* A clear gain comes before a larger one that is unresolved. */
static bool is_ahead(const struct rival *rival, const struct rival *other)
{
    bool is_clear = outcome_of(rival) == OUTCOME_BETTER;
    return is_clear == (outcome_of(other) == OUTCOME_BETTER) ? time_of(rival) < time_of(other)
                                                             : is_clear;
}

/* May be NULL. */
static const struct rival *fastest(const struct rival *rivals, size_t count, double most_memory)
{
    const struct rival *best = NULL;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        if (isfinite(time_of(each)) && !(memory_of(each) > most_memory) &&
            (!best || is_ahead(each, best))) {
            best = each;
        }
    }
    return best;
}

static char *describe_no_gain(const struct rival *rivals, size_t count, const char *baseline,
                              const char *others)
{
    bool is_open = false;
    bool lacks_runs = true;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        is_open |= outcome_of(each) == OUTCOME_UNRESOLVED;
        lacks_runs &= each->lacks_runs;
    }
    if (lacks_runs) {
        return text_format("one run of each is too few to name the fastest %s.", others);
    }
    return is_open ? text_format("no other %s is clearly faster than %s; more repetitions, or "
                                 "--precision 1%%, may settle it.",
                                 others, baseline)
                   : text_format("keep %s; no other %s is faster.", baseline, others);
}

/* Each allocator against the first, with each workload's first settings. */
static size_t gather_allocators(const struct cell_list *list, struct rival *rivals,
                                const char **baseline)
{
    json_t *places = json_object();
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        const struct cell_results *first = cells_first_allocator(list, cell);
        if (first == cell || cells_first_variant(list, first) != first ||
            cells_first_variant(list, cell) != cell ||
            strcmp(first->allocator, list->cells->allocator) != 0) {
            continue;
        }
        *baseline = first->allocator;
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

static void answer_allocators(json_t *sentences, const struct cell_list *list)
{
    struct rival *rivals = memory_array(list->count, sizeof *rivals);
    const char *baseline = NULL;
    size_t count = gather_allocators(list, rivals, &baseline);
    const struct rival *best = fastest(rivals, count, INFINITY);
    char *text = NULL;
    if (best) {
        char *program = program_of(best->cell);
        text = best->count > 1 ? text_format("Over %.0f workloads, ", best->count)
                               : text_format("On %s, ", program);
        free(program);
    }
    if (best && outcome_of(best) == OUTCOME_BETTER) {
        text_append(&text, "choose %s: it is ", best->cell->allocator);
        append_gain(&text, best, baseline);
        if (best->worst_time > 1 + USUAL_MARGIN) {
            text_append(&text, " On %s, though, it takes %.0f%% longer.", best->worst->workload,
                        100 * (best->worst_time - 1));
        }
        for (const struct rival *each = rivals; each < rivals + count; each++) {
            if (each != best && best->count * fabs(log(time_of(each) / time_of(best))) <=
                                    sqrt(each->squared_margins + best->squared_margins)) {
                text_append(&text, " %s may be as fast.", each->cell->allocator);
            }
        }
    } else if (best) {
        char *rest = describe_no_gain(rivals, count, baseline, "allocator");
        text_append(&text, "%s", rest);
        for (const struct rival *each = rivals; each < rivals + count; each++) {
            if (each->best) {
                text_append(&text, " On %s, though, %s is %.2f times as fast.",
                            each->best->workload, each->best->allocator, 1 / each->best_time);
            }
        }
        free(rest);
    }
    if (text) {
        add_sentence(sentences, text);
    }
    free(rivals);
}

/* "the defaults", or "`python3 app.py` on Python 3.14.8 with the collector off". */
static char *name_of(const struct cell_results *cell)
{
    char *name = *cell_setting(cell, "command") ? program_of(cell) : text_copy("");
    if (*cell_setting(cell, "python")) {
        text_append(&name, "%sPython %s", *name ? " on " : "", cell_setting(cell, "python"));
    }
    char *variant = cell_collector_variant(cell);
    if (strcmp(variant, "generational") != 0) {
        text_append(&name, "%s%s", *name ? " with " : "",
                    strcmp(variant, "off") == 0 ? "the collector off" : variant_briefly(variant));
    } else if (!*name) {
        text_append(&name, "the defaults");
    }
    free(variant);
    return name;
}

static void append_name(char **text, const struct cell_results *cell)
{
    char *name = name_of(cell);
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

/* Each collector, setting, interpreter or command against the first, under its allocator. */
static bool answer_variants(json_t *sentences, const struct cell_list *list,
                            const struct cell_results *first)
{
    struct rival *rivals = memory_array(list->count, sizeof *rivals);
    size_t count = 0;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (cell != first && is_variant_of(list, cell, first)) {
            rival_add(&rivals[count++], list, cell, first);
        }
    }
    const struct rival *best = fastest(rivals, count, INFINITY);
    const struct rival *lean = fastest(rivals, count, MEMORY_ALLOWANCE);
    char *baseline = name_of(first);
    char *text =
        best && !*cell_setting(first, "command") ? text_format("On %s, ", first->workload) : NULL;
    if (best &&
        (outcome_of(best) == OUTCOME_BETTER || (count == 1 && outcome_of(best) == OUTCOME_WORSE))) {
        append_name(&text, best->cell);
        text_append(&text, " is ");
        append_gain(&text, best, baseline);
        if (lean && lean != best && outcome_of(lean) == OUTCOME_BETTER) {
            text_append(&text, " Within 10%% more memory, ");
            append_name(&text, lean->cell);
            text_append(&text, " is %.2f times as fast.", 1 / time_of(lean));
        }
    } else if (best) {
        char *rest = describe_no_gain(rivals, count, baseline, kind_of(rivals, count));
        text_append(&text, "%s", rest);
        free(rest);
    }
    if (text) {
        *text = (char)toupper((unsigned char)*text);
        add_sentence(sentences, text);
    }
    free(baseline);
    free(rivals);
    return best;
}

static void answer_one_cell(json_t *sentences, const struct cell_results *cell)
{
    const struct metric *peak = metric_find(entry_peak_field(cell->first));
    double share = cell_median(cell, "gc_share");
    char *text = program_of(cell);
    text_append(&text, " took %s, with a %s of %s",
                units_format(UNIT_NANOSECONDS, cell_median(cell, "real_time")).text, peak->label,
                units_format(UNIT_BYTES, cell_median(cell, peak->field)).text);
    if (!isnan(share)) {
        text_append(&text, "; the collector had %.0f%% of the time", 100 * share);
    }
    text_append(&text, ".");
    add_sentence(sentences, text);
}

static void qualify_interpreters(json_t *sentences, const struct cell_list *list)
{
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (*cell_setting(cell, "python") && json_object_get(cell->first, "python_versions")) {
            add_sentence(sentences,
                         text_copy("Some of the program's processes ignored --python, so these "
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
    add_sentence(sentences, text);
}

json_t *answer_sentences(const json_t *results)
{
    json_t *sentences = json_array();
    struct cell_list list = cells_group(results);
    if (list.count > 0 && *list.cells->workload && !results_span_hosts(results)) {
        answer_allocators(sentences, &list);
        size_t answered = 0;
        for (const struct cell_results *cell = list.cells;
             cell < list.cells + list.count && answered < MOST_WORKLOADS; cell++) {
            answered +=
                cells_baseline(&list, cell) == cell && answer_variants(sentences, &list, cell);
        }
        if (json_array_size(sentences) == 0 && !list.cells->failure) {
            answer_one_cell(sentences, list.cells);
        }
        qualify_interpreters(sentences, &list);
        add_next_step(sentences, list.cells, results_details(results));
    }
    cells_free(&list);
    return sentences;
}
