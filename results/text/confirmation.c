#include "results/text/confirmation.h"

#include "results/difference.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/shell.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LEAST_SHARE_OF_TROUBLE 0.1

/* In the order in which one figure's verdict stands for a remedy that may improve either of two. */
enum verdict {
    CONFIRMED,
    UNRESOLVED,
    WITHDRAWN,
    NOT_TRIED,
};

static const struct {
    const char *name;
    const char *opening;
} verdicts[] = {
    [CONFIRMED] = {"confirmed", "Confirmed"},
    [UNRESOLVED] = {"unresolved", "Not confirmed"},
    [WITHDRAWN] = {"withdrawn", "The remedy's setting is withdrawn"},
    [NOT_TRIED] = {"not-tried", "Not tried"},
};

struct effect {
    const struct metric *metric;
    double base; /* medians */
    double remedy;
    struct difference difference;
};

static struct effect effect_on(const char *field, const struct cell_results *base,
                               const struct cell_results *remedy)
{
    const struct metric *metric = metric_find(field);
    return (struct effect){metric, cell_median(base, field), cell_median(remedy, field),
                           cell_difference(remedy, base, metric, USUAL_RULE)};
}

static enum verdict verdict_on(const struct effect *effect, const json_t *diagnosis,
                               const struct cell_results *base)
{
    double trouble =
        entry_figure(diagnosis, effect->metric->unit == UNIT_BYTES ? "bytes" : "time_ns");
    double whole =
        effect->metric->unit == UNIT_PER_SECOND ? cell_median(base, "real_time") : effect->base;
    double least = LEAST_SHARE_OF_TROUBLE * fmin(trouble / whole, 1);
    const struct difference *difference = &effect->difference;
    if (difference->outcome == OUTCOME_BETTER && 1 - difference->cost.estimate >= least) {
        return CONFIRMED;
    }
    return difference->outcome == OUTCOME_SAME || 1 - difference->cost.low < least ? WITHDRAWN
                                                                                   : UNRESOLVED;
}

/* Free memory that an allocator keeps may show only after the peak. */
static bool is_about_kept_memory(const json_t *diagnosis)
{
    const char *kind = member_text(diagnosis, "kind");
    return strstr(kind, "fragmentation") || strcmp(kind, "thread-arenas") == 0 ||
           strcmp(kind, "lazy-free") == 0;
}

static struct effect main_effect(const json_t *diagnosis, const struct cell_results *base,
                                 const struct cell_results *remedy)
{
    if (strcmp(member_text(diagnosis, "kind"), "long-pauses") == 0) {
        return effect_on("pause_max_ns", base, remedy);
    }
    if (isnan(entry_figure(diagnosis, "bytes"))) {
        return effect_on(entry_speed_field(base->first), base, remedy);
    }
    struct effect peak = effect_on(entry_peak_field(base->first), base, remedy);
    struct effect end = effect_on("final_rss_bytes", base, remedy);
    return is_about_kept_memory(diagnosis) && !isnan(end.difference.ratio.estimate) &&
                   verdict_on(&end, diagnosis, base) <= verdict_on(&peak, diagnosis, base)
               ? end
               : peak;
}

static const char *name_of(const struct metric *metric)
{
    if (strcmp(metric->field, "pause_max_ns") == 0) {
        return "longest pause";
    }
    return metric->unit == UNIT_PER_SECOND ? "rate of requests" : metric->label;
}

static void append_percentages(char **text, const struct effect *effect)
{
    struct ratio ratio = effect->difference.ratio;
    text_append(text, "%+.1f%%", 100 * (ratio.estimate - 1));
    if (isfinite(ratio.high)) {
        text_append(text, " (%+.1f%% to %+.1f%%)", 100 * (ratio.low - 1), 100 * (ratio.high - 1));
    }
}

/* What the remedy improves the figure by, in the figure's unit. */
static struct ratio saving_of(const struct effect *effect)
{
    struct ratio ratio = effect->difference.ratio;
    double base = effect->base;
    if (effect->metric->sense == HIGHER_IS_BETTER) {
        return (struct ratio){base * (ratio.estimate - 1), base * (ratio.low - 1),
                              base * (ratio.high - 1)};
    }
    return (struct ratio){base * (1 - ratio.estimate), base * (1 - ratio.high),
                          base * (1 - ratio.low)};
}

static void append_main_effect(char **text, const struct effect *effect, enum verdict verdict)
{
    enum unit unit = effect->metric->unit;
    if (isnan(effect->difference.ratio.estimate)) {
        text_append(text, " was run, but its effect on the %s could not be measured.",
                    name_of(effect->metric));
        return;
    }
    text_append(text, " takes the %s from %s to %s", name_of(effect->metric),
                units_format(unit, effect->base).text, units_format(unit, effect->remedy).text);
    if (verdict == CONFIRMED) {
        struct ratio saving = saving_of(effect);
        text_append(text, ": it %s %s (95%% interval %s to %s).",
                    effect->metric->sense == HIGHER_IS_BETTER ? "gains" : "saves",
                    units_format(unit, saving.estimate).text, units_format(unit, saving.low).text,
                    units_format(unit, saving.high).text);
        return;
    }
    text_append(text, ", ");
    append_percentages(text, effect);
    if (verdict == UNRESOLVED) {
        text_append(text, ": the runs vary too much to tell whether it helps.");
    } else if (effect->difference.outcome == OUTCOME_WORSE) {
        text_append(text, ": that is worse.");
    } else {
        text_append(text, ": that cures less than a tenth of the trouble.");
    }
}

static void append_side_effect(char **text, const struct effect *effect, bool is_first)
{
    text_append(text, "%s%s ", is_first ? " Cost and other effects: " : "; ",
                name_of(effect->metric));
    if (effect->difference.outcome == OUTCOME_SAME) {
        text_append(text, "the same within %.0f%%", ceil(100 * effect->difference.margin - 1e-9));
        return;
    }
    append_percentages(text, effect);
    text_append(text, effect->difference.outcome == OUTCOME_UNRESOLVED ? ", unresolved" : "");
}

static json_t *effect_json(const struct effect *effect)
{
    json_t *row = json_pack("{s:s}", "metric", effect->metric->field);
    member_set_number(row, "base", effect->base);
    member_set_number(row, "new", effect->remedy);
    member_set_number(row, "ratio", effect->difference.ratio.estimate);
    member_set_number(row, "low", effect->difference.ratio.low);
    member_set_number(row, "high", effect->difference.ratio.high);
    return row;
}

static void add_side_effects(char **text, json_t *figures, const struct effect *main,
                             const struct cell_results *base, const struct cell_results *remedy)
{
    const char *fields[] = {entry_speed_field(base->first), entry_peak_field(base->first),
                            "pause_max_ns", "latency_p99_ns", "request_errors"};
    size_t count = 0;
    for (size_t index = 0; index < COUNT_OF(fields); index++) {
        struct effect effect = effect_on(fields[index], base, remedy);
        if (effect.metric == main->metric || !(effect.base > 0 || effect.remedy > 0) ||
            isnan(effect.difference.ratio.estimate)) {
            continue;
        }
        json_array_append_new(figures, effect_json(&effect));
        append_side_effect(text, &effect, count++ == 0);
    }
    text_append(text, count ? "." : "");
}

static bool is_mostly_rising(const struct cell_results *cell)
{
    size_t rising = 0;
    for (size_t index = 0; index < cell->count; index++) {
        rising += json_is_false(json_object_get(cell->entries[index], "memory_is_level"));
    }
    return 2 * rising > cell->count;
}

static bool has_full_collections(const struct cell_results *cell)
{
    const json_t *counts = json_object_get(cell->first, "collections");
    return json_number_value(json_array_get(counts, json_array_size(counts) - 1)) > 0;
}

static bool has_note(const json_t *entry, const json_t *note)
{
    const json_t *notes = json_object_get(entry, "notes");
    bool is_found = false;
    for (size_t index = 0; index < json_array_size(notes); index++) {
        is_found |= json_equal(json_array_get(notes, index), note);
    }
    return is_found;
}

/* The notes that only the remedy's runs have tell, for one, that nothing was frozen. */
static void append_cautions(char **text, enum verdict verdict, const struct cell_results *base,
                            const struct cell_results *remedy)
{
    if (verdict == CONFIRMED && is_mostly_rising(remedy)) {
        text_append(text, " Caution: its memory was still rising at the end, so a longer run may "
                          "turn out otherwise.");
    }
    if (verdict == CONFIRMED && has_full_collections(base) && !has_full_collections(remedy)) {
        text_append(text, " Caution: it puts every full collection off beyond the end of this run; "
                          "a longer run pays for them later.");
    }
    const json_t *notes = json_object_get(remedy->first, "notes");
    for (size_t index = 0; index < json_array_size(notes); index++) {
        const json_t *note = json_array_get(notes, index);
        if (json_is_string(note) && !has_note(base->first, note)) {
            text_append(text, " %s", json_string_value(note));
        }
    }
}

/* Of a list such as "freeze=off,fork", the last value is the remedy. */
static void append_last_value(char **text, const char *word)
{
    const char *comma = strrchr(word, ',');
    int key_length = comma && strchr(word, '=') ? (int)strcspn(word, "=") + 1 : 0;
    char *chosen = text_format("%.*s%s", key_length, word, comma ? comma + 1 : word);
    shell_append_word(text, chosen);
    free(chosen);
}

/* "Confirmed: --set freeze=fork", for the caller to go on with. */
static char *open_text(enum verdict verdict, const json_t *diagnosis)
{
    const json_t *flags = json_object_get(diagnosis, "remedy_flags");
    char *text = text_format("%s:", verdicts[verdict].opening);
    for (size_t index = 0; index < json_array_size(flags); index++) {
        const char *word = json_string_value(json_array_get(flags, index));
        append_last_value(&text, word ? word : "");
    }
    return text;
}

/* Takes over the text. */
static json_t *confirmation_create(enum verdict verdict, char *text)
{
    json_t *confirmation = json_pack("{s:s}", "verdict", verdicts[verdict].name);
    member_set_text(confirmation, "text", text);
    free(text);
    return confirmation;
}

json_t *confirmation_not_tried(const json_t *diagnosis, const char *reason)
{
    char *text = open_text(NOT_TRIED, diagnosis);
    text_append(&text, " could not be run: %s.", reason);
    return confirmation_create(NOT_TRIED, text);
}

json_t *confirmation_judge(const json_t *diagnosis, const struct cell_results *base,
                           const struct cell_results *remedy)
{
    if (base->failure) {
        return confirmation_not_tried(diagnosis, "the program fails without it too");
    }
    if (remedy->failure && strcmp(member_text(remedy->first, "failure"), "allocator") == 0) {
        return confirmation_not_tried(diagnosis, remedy->failure);
    }
    if (remedy->failure) {
        char *text = open_text(WITHDRAWN, diagnosis);
        text_append(&text, " makes the program fail: %s.", remedy->failure);
        return confirmation_create(WITHDRAWN, text);
    }
    struct effect main = main_effect(diagnosis, base, remedy);
    enum verdict verdict = verdict_on(&main, diagnosis, base);
    json_t *figures = json_pack("[o]", effect_json(&main));
    char *text = open_text(verdict, diagnosis);
    append_main_effect(&text, &main, verdict);
    add_side_effects(&text, figures, &main, base, remedy);
    text_append(&text, " That is from %zu fresh run%s with it, and as many without.", remedy->count,
                remedy->count == 1 ? "" : "s");
    append_cautions(&text, verdict, base, remedy);
    json_t *confirmation = confirmation_create(verdict, text);
    member_set_number(confirmation, "runs", (double)remedy->count);
    member_set_number(confirmation, "saved", round(saving_of(&main).estimate));
    json_object_set_new(confirmation, "figures", figures);
    return confirmation;
}

bool confirmation_is_unresolved(const json_t *confirmation)
{
    return strcmp(member_text(confirmation, "verdict"), verdicts[UNRESOLVED].name) == 0;
}
