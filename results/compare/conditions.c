#include "results/compare/conditions.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/steady.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void warnings_add(json_t *warnings, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    /* Parts of it come from a file, and it goes to a terminal. */
    for (char *c = text; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == '\x7f') {
            *c = ' ';
        }
    }
    bool known = false;
    for (size_t i = 0; i < json_array_size(warnings) && !known; i++) {
        known = strcmp(json_string_value(json_array_get(warnings, i)), text) == 0;
    }
    if (!known) {
        json_array_append_new(warnings, json_string(text));
    }
    free(text);
}

/* For the caller to free; NULL unless the member is a number or a text that says something. */
static char *spell_member(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    if (json_is_number(value)) {
        return text_format("%.15g", json_number_value(value));
    }
    return json_string_length(value) ? text_copy(json_string_value(value)) : NULL;
}

struct sides {
    const json_t *base;
    const json_t *new;
};

static struct sides members_of(struct sides sides, const char *key)
{
    return (struct sides){json_object_get(sides.base, key), json_object_get(sides.new, key)};
}

/* What only one side records is no known difference. */
static bool warn_if_differs(json_t *warnings, struct sides sides, const char *key,
                            const char *subject)
{
    char *base = spell_member(sides.base, key);
    char *new = spell_member(sides.new, key);
    bool differs = base && new &&strcmp(base, new) != 0;
    if (differs) {
        warnings_add(warnings, "%s differs: %s, then %s", subject, base, new);
    }
    free(base);
    free(new);
    return differs;
}

static void warn_of_libraries(json_t *warnings, struct sides libraries)
{
    const char *name = NULL;
    json_t *version = NULL;
    json_object_foreach((json_t *)libraries.base, name, version)
    {
        char *subject = text_format("the library version of %s", name);
        warn_if_differs(warnings, libraries, name, subject);
        free(subject);
    }
}

static bool warn_of_work(json_t *warnings, struct sides work)
{
    bool differs = warn_if_differs(warnings, work, "scale", "the amount of work (--scale)");
    differs |= warn_if_differs(warnings, work, "seed", "the work (--seed)");
    differs |= warn_if_differs(warnings, work, "settle_ns", "--settle (in ns)");
    warn_if_differs(warnings, work, "min_time_ns", "--min-time (in ns)");
    return differs;
}

static bool warn_of_dependencies(json_t *warnings, const json_t *details)
{
    enum {
        MOST_NAMED = 3
    };
    const json_t *files = json_object_get(details, "unjudged_dependencies");
    char *names = NULL;
    for (size_t i = 0; i < json_array_size(files) && i <= MOST_NAMED; i++) {
        const char *name = json_string_value(json_array_get(files, i));
        text_append(&names, "%s%s", i ? ", " : "", name && i < MOST_NAMED ? name : "and more");
    }
    if (names) {
        warnings_add(
            warnings,
            "the change to the dependencies in %s was not judged, as both sides ran in one "
            "environment; give each its own, as in `--prepare 'uv sync' -- "
            ".venv/bin/python app.py`",
            names);
    }
    free(names);
    return json_array_size(files) > 0;
}

struct conditions conditions_of_files(const json_t *base, const json_t *new, json_t *warnings)
{
    struct sides context = {results_context(base), results_context(new)};
    struct sides details = {results_details(base), results_details(new)};
    struct conditions found = {0};

    found.shares_dependencies = base != new &&warn_of_dependencies(warnings, details.new);
    found.other_machine |= warn_if_differs(warnings, context, "host_name", "the machine's name");
    found.other_machine |= warn_if_differs(warnings, details, "cpu", "the machine's CPU");
    found.other_machine |=
        warn_if_differs(warnings, context, "num_cpus", "the machine's number of CPUs");
    found.other_huge_pages = warn_if_differs(warnings, details, "huge_pages", "the huge-page mode");
    found.other_page_size = warn_if_differs(warnings, details, "page_size", "the page size");
    found.other_work = warn_of_work(warnings, members_of(details, "work"));
    found.processors =
        fmax(entry_figure(context.base, "num_cpus"), entry_figure(context.new, "num_cpus"));
    found.page_size =
        fmax(entry_figure(details.base, "page_size"), entry_figure(details.new, "page_size"));
    found.counts_repeat = strcmp(member_text(details.new, "kind"), "run") == 0;

    if (json_is_false(json_object_get(details.base, "complete")) ||
        json_is_false(json_object_get(details.new, "complete"))) {
        warnings_add(warnings, "a run had stopped before it measured all that was planned");
    }
    const json_t *own = json_object_get(details.new, "warnings");
    for (size_t i = 0; i < json_array_size(own); i++) {
        if (json_is_string(json_array_get(own, i))) {
            warnings_add(warnings, "%s", json_string_value(json_array_get(own, i)));
        }
    }
    warn_if_differs(warnings, details, "kernel", "the kernel");
    warn_if_differs(warnings, details, "compiler", "the compiler");
    warn_if_differs(warnings, context, "library_version", "Google Benchmark's library version");
    warn_if_differs(warnings, context, "library_build_type", "Google Benchmark's build type");
    warn_of_libraries(warnings, members_of(details, "libraries"));
    return found;
}

static bool has_entry_with(const struct cell_results *cell, const char *key, const char *text)
{
    for (size_t i = 0; i < cell->count; i++) {
        if (strcmp(member_text(cell->entries[i], key), text) == 0) {
            return true;
        }
    }
    return false;
}

/* Every value that the key has in one cell's entries, it has in the other's. */
static bool values_are_among(const struct cell_results *cell, const struct cell_results *other,
                             const char *key)
{
    for (size_t i = 0; i < cell->count; i++) {
        if (!has_entry_with(other, key, member_text(cell->entries[i], key))) {
            return false;
        }
    }
    return true;
}

static bool have_same_values(const struct cell_results *base, const struct cell_results *new,
                             const char *key)
{
    return values_are_among(base, new, key) && values_are_among(new, base, key);
}

struct conditions conditions_of_cells(struct conditions files, const struct cell_results *base,
                                      const struct cell_results *new, json_t *warnings)
{
    struct conditions found = files;
    struct sides first = {base->first, new->first};
    found.interleaved = *member_text(first.base, "study") && have_same_values(base, new, "study");

    /* A merged file holds entries from machines that its context does not describe. */
    if (!files.other_machine && *member_text(first.base, "host") &&
        *member_text(first.new, "host") && !have_same_values(base, new, "host")) {
        warnings_add(warnings, "some cells were measured on different machines");
        found.other_machine = true;
    }
    /* Where both sides changed their schedule midway, only rounds that they shared compare. */
    size_t base_turns = cell_count_in_turns(base);
    size_t new_turns = cell_count_in_turns(new);
    found.other_schedule = (base_turns > 0) != (new_turns > 0) ||
                           (!found.interleaved && base_turns > 0 &&
                            (base_turns < base->count || new_turns < new->count));
    if (found.other_schedule) {
        warnings_add(warnings, "a time taken in turns is not held against one taken apart; "
                               "measure both sides with the same --schedule");
    }
    found.other_pass = cell_has_steady_passes(base) != cell_has_steady_passes(new) &&
                       base->count > 0 && new->count > 0;
    if (found.other_pass) {
        warnings_add(warnings, "a steady pass is not held against a short one; measure both sides "
                               "with the same --pass");
    }
    found.partly_probed = cell_is_partly_probed(base) || cell_is_partly_probed(new);
    found.other_settings = strcmp(base->name, new->name) != 0;
    if (json_object_get(first.base, "interrupted") || json_object_get(first.new, "interrupted")) {
        warnings_add(warnings, "a run of %s was ended by Ctrl-C", new->name);
        found.was_interrupted = true;
    }
    found.other_work |= warn_of_work(warnings, members_of(first, "work"));
    if (!found.other_work) {
        char *subject = text_format("the amount of work in %s", new->name);
        found.other_work = warn_if_differs(warnings, first, "items", subject);
        free(subject);
    }
    if (!found.other_settings) {
        warn_if_differs(warnings, first, "python_version", "the Python version");
        warn_if_differs(warnings, first, "python_build", "the Python build");
    }
    if (!found.other_settings && strcmp(base->allocator, new->allocator) == 0) {
        char *subject = text_format("the library version of %s", new->allocator);
        warn_if_differs(warnings, first, "allocator_version", subject);
        free(subject);
    }
    found.other_collector_kind =
        warn_if_differs(warnings, first, "collector_kind", "the kind of collector");
    found.other_counter =
        warn_if_differs(warnings, first, "instruction_counter", "the instruction counter");
    return found;
}

/* From Linux 6.2, each processor adds to a process's counters of anonymous and of file pages only
 * in batches of twice the number of processors. The error that a process leaves on one processor
 * can be the same in every run; what it leaves on others varies, and so shows in the interval. */
double conditions_meter_error(struct conditions conditions, const struct metric *metric)
{
    enum {
        COUNTERS = 2,
        SMALLEST_PAGE = 4096, /* for an older file, which does not tell */
    };
    bool is_rss = metric->nature == METRIC_MEMORY && metric->floor > 0;
    double batch_pages = 2 * fmax(conditions.processors, 0);
    return is_rss ? COUNTERS * batch_pages * fmax(conditions.page_size, SMALLEST_PAGE) : 0;
}

const char *conditions_obstacle(struct conditions conditions, const struct criterion *criterion)
{
    const struct metric *metric = criterion->metric;
    if (conditions.other_machine && metric->nature == METRIC_TIMED) {
        return "different machines";
    }
    if (conditions.other_pass) {
        return "a steady and a short pass";
    }
    if (conditions.was_interrupted) {
        return "ended by Ctrl-C";
    }
    if (conditions.partly_probed &&
        (conditions.other_settings ||
         !(metric_is_speed(metric) || metric->nature == METRIC_MEMORY))) {
        return "a Python process had no probe";
    }
    if (conditions.other_schedule && metric->nature == METRIC_TIMED) {
        return "different schedules";
    }
    if (conditions.other_work && !metric_is_speed(criterion->metric)) {
        return "different work";
    }
    if (conditions.other_page_size && metric->nature == METRIC_MEMORY) {
        return "different page sizes";
    }
    if (conditions.other_huge_pages && metric->nature == METRIC_MEMORY) {
        return "different huge-page modes";
    }
    if (conditions.other_collector_kind && strcmp(metric->field, "collections") == 0) {
        return "different kinds of collector";
    }
    if (conditions.other_counter && criterion_is_instructions(criterion)) {
        return "different counters";
    }
    return NULL;
}
