#include "harness/gate/contest.h"

#include "allocators/clock.h"
#include "harness/cli/command.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum standing {
    SETTLED,
    UNCLEAR, /* an interval reaches beyond its tolerance */
    SUSPECT, /* so does an estimate */
    DUE,     /* not yet measured, or found worse only once: no limit spares it a batch */
};

/* A cell that both builds finished in the survey. */
struct contested_cell {
    const char *name;
    const json_t *counted[SIDE_COUNT]; /* the survey's entries */
    int64_t rounds;
    uint64_t worse; /* a bit for each criterion that the last comparison found worse */
    enum standing standing;
    bool recount;
};

struct field {
    struct contest *contest;
    json_t *surveys[SIDE_COUNT];
    struct contested_cell *cells;
    size_t count;
    char study[64];
    int64_t start_ns;
    unsigned short seed[3];
};

static void tell(const struct field *field, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static void tell(const struct field *field, const char *format, ...)
{
    if (field->contest->options->quiet) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    fprintf(stderr, "[%3.0f s] %s\n", (double)(clock_now_ns() - field->start_ns) / 1e9, text);
    free(text);
}

/* For figures that the other build's load cannot move. Replaces the results. */
static bool run_both_at_once(struct build *builds, const char *cell, bool count_instructions,
                             json_t **results, struct error *error)
{
    bool started[SIDE_COUNT] = {false};
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        started[side] = build_start(&builds[side], cell, count_instructions, error);
    }
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        json_decref(results[side]);
        results[side] = started[side] ? build_finish(&builds[side], error) : NULL;
    }
    return results[SIDE_BASE] && results[SIDE_NEW];
}

static bool run_surveys(struct field *field, bool count_instructions, struct error *error)
{
    return run_both_at_once(field->contest->builds, NULL, count_instructions, field->surveys,
                            error);
}

static bool wants_instructions(const struct contest *contest)
{
    const struct criteria *criteria = &contest->judging->criteria;
    for (size_t i = 0; i < criteria->count; i++) {
        if (criterion_is_instructions(&criteria->items[i])) {
            return true;
        }
    }
    return false;
}

static bool survey(struct field *field, struct error *error)
{
    bool count = wants_instructions(field->contest) && !field->contest->options->no_instructions;
    tell(field, "running each cell once%s", count ? ", and counting its instructions" : "");
    if (run_surveys(field, count, error)) {
        return true;
    }
    /* Whether counting is the trouble shows only in a run without it. */
    struct error uncounted;
    if (count && !interrupted() && run_surveys(field, false, &uncounted)) {
        error_format(error, "%s\nTo do without instruction counts, add --no-instructions.",
                     error->message);
    }
    return false;
}

static const json_t *entry_named(const json_t *results, const char *name)
{
    const json_t *entries = results_entries(results);
    for (size_t i = 0; i < json_array_size(entries); i++) {
        if (strcmp(member_text(json_array_get(entries, i), "name"), name) == 0) {
            return json_array_get(entries, i);
        }
    }
    return NULL;
}

/* Takes over the entry. One study and one round are what make two entries a pair. */
static void record(struct field *field, enum side side, json_t *entry, int64_t round)
{
    member_set_text(entry, "study", field->study);
    member_set_number(entry, "repetition_index", (double)round);
    json_array_append_new(results_entries(field->contest->results[side]), entry);
}

/* The survey's entry is all that is kept of a cell that failed, or that one build lacks. */
static void enter_cells(struct field *field, enum side side)
{
    json_t *results = json_deep_copy(field->surveys[side]);
    json_array_clear(results_entries(results));
    member_set_text(results_details(results), "study", field->study);
    field->contest->results[side] = results;

    const json_t *entries = results_entries(field->surveys[side]);
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        const char *name = member_text(entry, "name");
        const json_t *rival = entry_named(field->surveys[!side], name);
        if (!rival || entry_failed(rival) || entry_failed(entry)) {
            record(field, side, json_deep_copy(entry), 0);
        } else if (side == SIDE_NEW) {
            field->cells = memory_resize(field->cells, field->count + 1, sizeof *field->cells);
            field->cells[field->count++] =
                (struct contested_cell){name, {rival, entry}, .standing = DUE};
        }
    }
}

static void copy_count(json_t *entry, const json_t *counted)
{
    static const char *const keys[] = {"instructions", "instruction_counter"};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (json_object_get(counted, keys[i])) {
            json_object_set(entry, keys[i], json_object_get(counted, keys[i]));
        }
    }
}

/* Hardware counts cost little, and they vary where threads contend: every round takes one. */
static bool counts_every_round(const struct contested_cell *cell)
{
    return strcmp(member_text(cell->counted[SIDE_NEW], "instruction_counter"), "hardware") == 0;
}

/* NULL if the build could not be run. */
static json_t *measure_once(struct build *build, const struct contested_cell *cell,
                            struct error *error)
{
    bool count = counts_every_round(cell);
    json_t *results =
        build_start(build, cell->name, count, error) ? build_finish(build, error) : NULL;
    json_t *entry = results ? json_deep_copy(entry_named(results, cell->name)) : NULL;
    if (results && !entry) {
        error_format(error, "%s did not measure %s", build->program, cell->name);
    }
    json_decref(results);
    return entry;
}

static bool run_round(struct field *field, struct contested_cell *cell, struct error *error)
{
    struct build *builds = field->contest->builds;
    json_t *recounts[SIDE_COUNT] = {NULL};
    bool ok = !cell->recount || run_both_at_once(builds, cell->name, true, recounts, error);
    enum side first = erand48(field->seed) < 0.5 ? SIDE_BASE : SIDE_NEW;
    enum side order[SIDE_COUNT] = {first, !first};
    for (size_t turn = 0; ok && turn < SIDE_COUNT; turn++) {
        enum side side = order[turn];
        json_t *entry = measure_once(&builds[side], cell, error);
        ok = entry != NULL;
        if (ok) {
            copy_count(entry, cell->rounds == 0 ? cell->counted[side]
                                                : entry_named(recounts[side], cell->name));
            cell->standing = entry_failed(entry) ? SETTLED : cell->standing;
            record(field, side, entry, cell->rounds);
        }
    }
    json_decref(recounts[SIDE_BASE]);
    json_decref(recounts[SIDE_NEW]);
    cell->rounds++;
    cell->recount = false;
    return ok;
}

static bool has_time(const struct field *field)
{
    return clock_now_ns() - field->start_ns < field->contest->options->time_limit_ns;
}

/* Takes the cells of at least this standing. */
static bool run_batch(struct field *field, enum standing least, struct error *error)
{
    for (int64_t round = 0; round < field->contest->options->repetitions; round++) {
        least = has_time(field) ? least : DUE;
        for (size_t i = 0; i < field->count; i++) {
            if (field->cells[i].standing >= least && !run_round(field, &field->cells[i], error)) {
                return false;
            }
        }
    }
    return true;
}

static void review_cell(struct contested_cell *cell, const struct comparison *comparison,
                        bool may_go_on)
{
    uint64_t worse_before = cell->worse;
    cell->worse = 0;
    cell->standing = SETTLED;
    for (size_t i = 0; i < comparison->count; i++) {
        const struct finding *finding = &comparison->findings[i];
        if (!finding->may_be_worse || strcmp(finding_cell_name(finding), cell->name) != 0) {
            continue;
        }
        uint64_t bit = UINT64_C(1) << (finding->criterion - comparison->judging->criteria.items);
        bool is_count = criterion_is_instructions(finding->criterion);
        enum standing standing = SETTLED;
        if (finding->verdict == VERDICT_WORSE) {
            cell->worse |= bit;
            standing = worse_before & bit ? SETTLED : DUE;
            cell->recount |= is_count && standing == DUE && !counts_every_round(cell);
        } else if (may_go_on && (!is_count || counts_every_round(cell))) {
            standing = finding->looks_worse ? SUSPECT : UNCLEAR;
        }
        cell->standing = standing > cell->standing ? standing : cell->standing;
    }
}

static bool review(struct field *field, struct error *error)
{
    const struct contest *contest = field->contest;
    struct comparison comparison;
    bool compared = comparison_of_files(&comparison, contest->results[SIDE_BASE],
                                        contest->results[SIDE_NEW], contest->judging, error);
    for (size_t i = 0; compared && i < field->count; i++) {
        struct contested_cell *cell = &field->cells[i];
        review_cell(cell, &comparison,
                    has_time(field) && cell->rounds < contest->options->max_repetitions);
    }
    comparison_free(&comparison);
    return compared;
}

static size_t count_from(const struct field *field, enum standing least)
{
    size_t count = 0;
    for (size_t i = 0; i < field->count; i++) {
        count += field->cells[i].standing >= least;
    }
    return count;
}

static bool run_batches(struct field *field, struct error *error)
{
    static const char *const reasons[] = {
        [UNCLEAR] = " again (too noisy so far)",
        [SUSPECT] = " again (worse so far)",
        [DUE] = "",
    };
    enum standing least = DUE;
    do {
        size_t count = count_from(field, least);
        tell(field, "measuring %zu cell%s%s", count, count == 1 ? "" : "s", reasons[least]);
        if (!run_batch(field, least, error) || !review(field, error)) {
            return false;
        }
        least = count_from(field, SUSPECT) ? SUSPECT : UNCLEAR;
    } while (count_from(field, least));
    return true;
}

bool contest_run(struct contest *contest, struct error *error)
{
    int64_t now = clock_now_ns();
    struct field field = {.contest = contest, .start_ns = now, .seed = {now, now >> 16, now >> 32}};
    snprintf(field.study, sizeof field.study, "regress-%llx-%x", (long long)now, getpid());

    bool ok = survey(&field, error);
    if (ok) {
        enter_cells(&field, SIDE_BASE);
        enter_cells(&field, SIDE_NEW);
        ok = run_batches(&field, error);
    }
    free(field.cells);
    json_decref(field.surveys[SIDE_BASE]);
    json_decref(field.surveys[SIDE_NEW]);
    return ok;
}
