#include "results/text/rival.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/runtime.h"
#include "results/text/prose.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const struct metric *speed_of(const struct cell_results *cell)
{
    return metric_find(entry_is_program(cell->first) ? entry_speed_field(cell->first)
                                                     : "items_per_second");
}

/* As the report ranks the pair: among the baseline's allocators, or else among its variants. */
static struct difference ranked_difference(const struct cell_list *list,
                                           const struct cell_results *cell,
                                           const struct cell_results *baseline,
                                           const struct metric *metric)
{
    bool ranks_allocators = cells_do_same_work(cell, baseline);
    bool has_ratio =
        cell_median(cell, metric->field) > 0 && cell_median(baseline, metric->field) > 0;
    size_t count = 0;
    size_t place = ranks_allocators ? baseline->alike.first : baseline->variants.first;
    while (has_ratio && place < list->count && count < MOST_CORRECTED_CELLS) {
        const struct cell_results *each = &list->cells[place];
        count += (!ranks_allocators || cells_do_same_work(each, baseline)) && !each->failure &&
                 cell_median(each, metric->field) > 0;
        place = ranks_allocators ? each->alike.next : each->variants.next;
    }
    return cell_difference(cell, baseline, metric, ranking_rule(count, 1));
}

void rival_add(struct rival *rival, const struct cell_list *list, const struct cell_results *cell,
               const struct cell_results *baseline)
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
    if (!rival->lacks_runs && of_time.outcome != OUTCOME_BETTER &&
        cell_difference(cell, baseline, speed_of(baseline), USUAL_RULE).outcome == OUTCOME_BETTER) {
        rival->doubted = cell;
    }
    if (time.estimate > rival->worst_time) {
        rival->worst = cell;
        rival->worst_time = time.estimate;
    }
}

double rival_time(const struct rival *rival)
{
    return exp(rival->log_time / rival->count);
}

double rival_memory(const struct rival *rival)
{
    return exp(rival->log_memory / rival->count);
}

enum outcome rival_outcome(const struct rival *rival)
{
    if (rival->lacks_runs || rival->count == 1) {
        return rival->lacks_runs ? OUTCOME_UNRESOLVED : rival->time_outcome;
    }
    double margin = exp(sqrt(rival->squared_margins) / rival->count);
    struct ratio time = {.estimate = rival_time(rival),
                         .low = rival_time(rival) / margin,
                         .high = rival_time(rival) * margin};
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

void rival_append_gain(char **text, const struct rival *rival, const char *baseline)
{
    text_append(text, "%.2f times as fast as %s", 1 / rival_time(rival), baseline);
    if (isfinite(rival_memory(rival))) {
        text_append(text, ", with ");
        append_change(text, rival_memory(rival), "more peak memory", "less peak memory",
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

static bool is_ahead(const struct rival *rival, const struct rival *other)
{
    bool is_clear = rival_outcome(rival) == OUTCOME_BETTER;
    return is_clear == (rival_outcome(other) == OUTCOME_BETTER)
               ? rival_time(rival) < rival_time(other)
               : is_clear;
}

const struct rival *rivals_fastest(const struct rival *rivals, size_t count, double most_memory)
{
    const struct rival *best = NULL;
    for (const struct rival *each = rivals; each < rivals + count; each++) {
        if (isfinite(rival_time(each)) && !(rival_memory(each) > most_memory) &&
            (!best || is_ahead(each, best))) {
            best = each;
        }
    }
    return best;
}

/* What follows the workload in the name of its work: "/live-ints:8000". */
static const char *work_settings(const struct cell_results *cell)
{
    const char *work = member_text(cell->first, "work");
    size_t length = strlen(cell->workload);
    return strncmp(work, cell->workload, length) == 0 ? work + length : "";
}

/* The commands of --command share one name as a workload, which tells a reader nothing. */
char *answer_name_work(const struct cell_results *cell)
{
    const char *command = cell_setting(cell, "command");
    if (*command) {
        return text_format("`%s`", command);
    }
    return *work_settings(cell) ? text_format("%s (%s)", cell->workload, work_settings(cell) + 1)
                                : text_copy(cell->workload);
}

char *answer_name_variant(const struct cell_results *cell)
{
    char *name = *cell_setting(cell, "command") ? answer_name_work(cell) : text_copy("");
    if (*cell_setting(cell, "python")) {
        text_append(&name, "%sPython %s", *name ? " on " : "", cell_setting(cell, "python"));
    }
    char *variant = cell_variant_in_runtime(cell);
    variant_drop(variant, "command", cell_setting(cell, "command"));
    variant_drop(variant, "python", cell_setting(cell, "python"));
    char *of_work = *work_settings(cell) ? strstr(variant, work_settings(cell)) : NULL;
    if (of_work) {
        const char *rest = of_work + strlen(work_settings(cell));
        memmove(of_work, rest, strlen(rest) + 1);
    }
    if (strcmp(variant, "generational") != 0) {
        text_append(&name, "%s%s%s", *name ? " with " : "",
                    cell_has_our_collector(cell) ? "our collector " : "",
                    strcmp(variant, "off") == 0 ? "the collector off" : variant_briefly(variant));
    } else if (!*name) {
        text_append(&name, "the defaults");
    }
    free(variant);
    return name;
}

void answer_add_sentence(json_t *sentences, char *text)
{
    json_array_append_new(sentences, value_of_text(text));
    free(text);
}
