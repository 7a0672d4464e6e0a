#include "harness/studies/gate/causes.h"

#include "harness/measure/supervisor.h"
#include "harness/python/explain/report.h"
#include "harness/python/run/program.h"
#include "harness/studies/gate/cause_rows.h"
#include "harness/studies/gate/questions.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Counting by line takes time and memory, which the user's limits do not allow for. */
    SLOWDOWN = 10,
    EXTRA_SECONDS = 60,
    EXTRA_BYTES = 1 << 29,
    SLOWEST_RUN = 3, /* in runs of the usual length, if the user has set no limit */
};

struct search {
    const struct gate *gate;
    const struct copies *copies;
    struct questions questions;
    struct process_list processes[SIDE_COUNT];
    json_t *notes;
};

static const struct gated_cell *worse_cell(const struct search *search)
{
    const struct gate *gate = search->gate;
    for (const struct gated_cell *cell = gate->cells; cell < gate->cells + gate->count; cell++) {
        const struct job *job = &cell->jobs[SIDE_NEW];
        if (strcmp(job->first ? member_text(job->first, "name") : job->cell->name,
                   search->questions.cell) == 0) {
            return cell;
        }
    }
    return gate->cells;
}

/* Each once; none unless the questions are about tests. */
static json_t *tests_to_run(const struct questions *questions)
{
    json_t *tests = json_array();
    for (size_t index = 0; index < questions->count; index++) {
        const char *test = questions->runs_in[index];
        for (size_t other = 0; test && other < index; other++) {
            const char *earlier = questions->runs_in[other];
            test = earlier && strcmp(test, earlier) == 0 ? NULL : test;
        }
        if (test) {
            json_array_append_new(tests, value_of_text(test));
        }
    }
    return tests;
}

int64_t causes_time_limit_ns(int64_t timeout_ns, double expected_ns)
{
    int64_t slowest_ns = timeout_ns ? timeout_ns : (int64_t)(SLOWEST_RUN * expected_ns);
    return SLOWDOWN * slowest_ns + EXTRA_SECONDS * INT64_C(1000000000);
}

static bool count_side(struct search *search, enum side side, const json_t *tests)
{
    const struct job *job = &worse_cell(search)->jobs[side];
    struct program_options options = *(const struct program_options *)job->options;
    options.mode = MODE_EXPLAIN;
    options.counts_causes = options.skips_native_frames = true;
    options.explained = &search->processes[side];
    options.timeout_ns = causes_time_limit_ns(options.timeout_ns, job->expected_ns);
    options.memory_limit += options.memory_limit ? EXTRA_BYTES : 0;
    options.tests.use = json_array_size(tests) > 0 ? TESTS_MARKED : TESTS_UNWATCHED;
    options.tests.order = tests;
    options.tests.runs_only_those = true;
    json_t *entry = measure_alone(program_job(job->cell, &options));
    bool is_counted = entry && !entry_failed(entry);
    if (!is_counted) {
        warnings_add(search->notes, "No cause is named, as the run of %s that counts by line %s%s",
                     side_name(side), entry ? "failed: " : "was interrupted.",
                     member_text(entry, "error_message"));
    }
    json_decref(entry);
    return is_counted;
}

static void add_text(const struct search *search, json_t *line)
{
    const char *file = member_text(line, "file");
    if (entry_figure(line, "line") > 0) {
        char *full =
            *file == '/'
                ? text_copy(file)
                : text_format("%s/%s", search->copies->sides[SIDE_NEW].redirection.copy, file);
        report_source(line, full, (int)entry_figure(line, "line"));
        free(full);
    }
}

static bool counts_recycled_objects(const json_t *rows)
{
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const char *type = member_text(json_array_get(rows, index), "type");
        if (strncmp(member_text(json_array_get(rows, index), "metric"), "alloc", strlen("alloc")) ==
                0 &&
            (strcmp(type, "dict") == 0 || strcmp(type, "list") == 0 ||
             strcmp(type, "tuple") == 0)) {
            return true;
        }
    }
    return false;
}

static void note_gaps(const struct search *search)
{
    bool is_partial = false;
    bool was_full = false;
    for (const struct process_list *list = search->processes; list < search->processes + SIDE_COUNT;
         list++) {
        is_partial |= list->count == 0;
        for (size_t index = 0; index < list->count; index++) {
            is_partial |= !list->items[index].stacks.is_recorded;
            was_full |= list->items[index].stacks.was_full;
        }
    }
    if (was_full) {
        warnings_add(search->notes, "There were too many different call stacks to keep them whole, "
                                    "so a changed line may be missing among the callers.");
    }
    if (is_partial) {
        warnings_add(search->notes, "Not every process could be counted by line.");
    }
}

static bool was_sampled(const struct process_list *list)
{
    bool is_sampled = false;
    for (size_t index = 0; index < list->count; index++) {
        is_sampled |= list->items[index].stacks.sample_bytes > 0;
    }
    return is_sampled;
}

static void add_notes(const struct search *search, const json_t *rows, size_t test_count)
{
    if (json_array_size(rows) == 0) {
        warnings_add(search->notes,
                     "No line was found that allocates or keeps clearly more%s. Work that takes no "
                     "memory does not show by line, nor does the free memory of allocators.",
                     was_sampled(&search->processes[SIDE_NEW]) ? ", in a sample of the blocks"
                                                               : "");
    } else if (search->questions.is_indirect) {
        warnings_add(search->notes,
                     "Time and RSS cannot be counted by line: these are the blocks "
                     "that each line asks for, which may be only a part of the cause.");
    }
    if (search->questions.has_more_tests) {
        warnings_add(search->notes, "The lines were counted in the %zu tests that rose most.",
                     test_count);
    }
    if (counts_recycled_objects(rows)) {
        warnings_add(search->notes, "A line's allocations include the dicts, lists and tuples that "
                                    "Python's free lists serve, which the verdict leaves out.");
    }
    note_gaps(search);
}

static void compare_sides(const struct search *search, json_t *details, size_t test_count)
{
    struct side_stacks sides[SIDE_COUNT];
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        const struct copy *copy = &search->copies->sides[side];
        sides[side] =
            (struct side_stacks){&search->processes[side], copy->redirection.copy, copy->folder};
    }
    struct source_change change = source_change_read(search->copies);
    struct matched_stacks matched = stacks_match(sides, &change);
    json_t *rows = json_object_get(details, "causes");
    for (size_t index = 0; index < search->questions.count; index++) {
        cause_rows_add(rows, &matched, &search->questions.items[index]);
    }
    cause_rows_sort(rows);
    for (size_t index = 0; index < json_array_size(rows); index++) {
        add_text(search, json_array_get(rows, index));
        add_text(search, json_object_get(json_array_get(rows, index), "made_at"));
    }
    json_t *stacks = json_array();
    for (size_t index = 0; index < search->questions.figure_count; index++) {
        json_array_append_new(stacks,
                              cause_stacks_json(&matched, &search->questions.figures[index]));
    }
    json_object_set_new(details, "cause_stacks", stacks);
    add_notes(search, rows, test_count);
    matched_stacks_free(&matched);
    source_change_free(&change);
}

static void search_causes(struct search *search, json_t *details)
{
    const struct program_options *options = worse_cell(search)->jobs[SIDE_NEW].options;
    json_t *tests = tests_to_run(&search->questions);
    if (options->duration_ns) {
        warnings_add(search->notes,
                     "No cause is named: under --duration the sides do unequal work, "
                     "so their lines cannot be compared.");
    } else if (search->questions.count == 0) {
        warnings_add(search->notes,
                     "No cause is named: no test was seen to allocate or keep more.");
    } else {
        gate_tell(search->gate, "counting by line, to say why it is worse");
        if (count_side(search, SIDE_BASE, tests) && count_side(search, SIDE_NEW, tests)) {
            compare_sides(search, details, json_array_size(tests));
        }
    }
    json_decref(tests);
}

void causes_find(const struct gate *gate, const struct copies *copies)
{
    struct comparison comparison;
    struct search search = {gate, .copies = copies};
    if (comparison_of_files(&comparison, gate->results[SIDE_BASE], gate->results[SIDE_NEW],
                            gate->judging, &(struct error){0})) {
        search.questions = questions_choose(&comparison);
    }
    if (search.questions.cell) {
        json_t *found = json_pack("{s:[], s:[]}", "causes", "cause_notes");
        search.notes = json_object_get(found, "cause_notes");
        search_causes(&search, found);
        secrets_mask_json(gate->secrets, found);
        json_object_update(results_details(gate->results[SIDE_NEW]), found);
        json_decref(found);
    }
    process_list_free(&search.processes[SIDE_BASE]);
    process_list_free(&search.processes[SIDE_NEW]);
    comparison_free(&comparison);
}
