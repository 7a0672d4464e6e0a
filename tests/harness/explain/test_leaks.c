/* Which histories of a line are a leak. */
#include "tests/harness/explain/stored_facts.h"

static struct found_line *program_with_line(double mib)
{
    return add_line(&new_program()->findings->latest, 7, mib);
}

static struct found_progress *progress(void)
{
    return &facts.processes.items->findings->progress;
}

TEST(steady_growth_is_a_leak_at_its_line)
{
    struct found_line *line = program_with_line(60);
    add_line(&facts.processes.items->findings->latest, 9, 10);
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 70);
    assert_ptr_equal(diagnosis.troubles[LEAK].line->found, line);
}

TEST(a_leak_needs_8_mib_and_8_percent_and_less_is_mentioned_from_1_mib)
{
    static const struct {
        double line_mib, rss_mib;
        const char *troubles;
        bool is_mentioned;
    } cases[] = {
        {8.1, 50, "leak", false}, {7.9, 50, "", true}, {81, 1000, "leak", false},
        {79, 1000, "", true},     {1.1, 50, "", true}, {0.9, 50, "", false},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        program_with_line(cases[index].line_mib);
        facts.processes.items->peak.rss = cases[index].rss_mib * MIB;
        assert_troubles(cases[index].troubles);
        assert_int_equal(diagnosis.small_growth.amount > 0, cases[index].is_mentioned);
    }
}

TEST(only_resident_bytes_with_the_late_holder_count)
{
    struct found_line *line = program_with_line(90);
    line->resident = 70 << 20;
    line->settled_bytes = 40 << 20;
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 30);
}

TEST(memory_of_c_code_is_a_native_leak_unless_an_object_holds_it)
{
    struct found_line *line = program_with_line(60);
    line->native = 31 << 20;
    assert_troubles("leak");
    line->owned_share = 0.49;
    assert_troubles("native-leak");
    line->native = 29 << 20;
    assert_troubles("leak");
}

TEST(a_mappings_growth_on_nearby_lines_counts_and_its_lazily_freed_pages_do_not)
{
    struct process_facts *process = new_program();
    const int numbers[] = {7, 11, 12};
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        struct found_line *line = add_line(&process->findings->latest, numbers[index], 20);
        line->native = line->mapped = line->bytes;
        line->owned_share = 0;
        line->rises = index == 0 ? 100 : 1;
    }
    set_part(&process->end, PART_LAZY_FREE, 5);
    assert_troubles("native-leak");
    assert_mib(diagnosis.troubles[NATIVE_LEAK].amount, 35);
}

TEST(growth_that_levels_off_is_no_leak)
{
    struct found_line *line = program_with_line(60);
    HISTORY(line, {0.5, 1}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.02, 0.5}, {0.66, 0.89}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.02, 0.5}, {0.66, 0.87}, {1, 1});
    assert_troubles("leak");
}

TEST(one_large_result_at_the_end_is_no_leak)
{
    struct found_line *line = program_with_line(60);
    HISTORY(line, {0.92, 0}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.85, 0}, {1, 1});
    assert_troubles("leak");
    HISTORY(line, {0.02, 0.15}, {0.9, 0.18}, {1, 1});
    assert_troubles("");
}

TEST(long_imports_do_not_make_a_leak_look_short)
{
    HISTORY(program_with_line(60), {0.92, 0}, {1, 1});
    progress()->imports_end_ns = (int64_t)(0.9 * STEPS * STEP_NS);
    assert_troubles("leak");
}

TEST(a_few_large_steps_are_no_leak)
{
    struct found_line *line = program_with_line(60);
    line->rises = 4;
    assert_troubles("");
    line->rises = 5;
    assert_troubles("leak");
}

TEST(of_a_line_that_loses_much_on_the_way_only_the_floor_is_a_leak)
{
    struct found_line *line = program_with_line(60);
    HISTORY(line, {0.4, 0.6}, {0.45, 0.33}, {1, 1});
    assert_troubles("leak");
    assert_true(diagnosis.troubles[LEAK].amount < 30 * MIB);
    HISTORY(line, {0.5, 0.9}, {0.55, 0.33}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.4, 0.6}, {0.45, 0.37}, {1, 1});
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 60);
}

TEST(steady_growth_on_top_of_what_the_same_line_loaded_at_first_is_a_leak)
{
    struct found_line *line = program_with_line(80);
    HISTORY(line, {0.1, 0.82}, {1, 1});
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 16);
    HISTORY(line, {0.1, 0.7}, {0.5, 0.9}, {0.75, 0.97}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.1, 0.8}, {0.8, 1}, {1, 1});
    assert_troubles("");
}

/* The line also fills a buffer, which is emptied five times and is full at the end. */
static void program_with_buffer(double kept_mib, double buffer_mib)
{
    struct found_line *line = program_with_line(kept_mib + buffer_mib);
    for (int point = 0; point < STEPS; point++) {
        double mib = kept_mib * (point + 1) / STEPS + buffer_mib * (point % 10) / 9;
        line->history[point] = (int64_t)(mib * MIB);
    }
}

TEST(a_rising_floor_under_a_buffer_is_a_leak_without_the_buffer)
{
    program_with_buffer(40, 40);
    assert_troubles("leak");
    assert_in_range(diagnosis.troubles[LEAK].amount, 25 * MIB, 41 * MIB);
    program_with_buffer(10, 70);
    assert_troubles("");
    program_with_buffer(0, 80);
    assert_troubles("");
}

TEST(a_buffer_that_was_as_full_before_is_no_leak)
{
    struct found_line *line = program_with_line(60);
    HISTORY(line, {0.45, 0.82}, {0.5, 0}, {1, 1});
    assert_troubles("");
    HISTORY(line, {0.45, 0.78}, {0.5, 0}, {1, 1});
    assert_troubles("leak");
}

TEST(one_object_that_grows_by_being_copied_is_a_leak)
{
    struct found_line *line = program_with_line(60);
    line->history[25] *= 2;
    line->history[39] *= 2;
    line->blocks = 1;
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 60);

    struct found_line *both_copies = add_line(&facts.processes.items->findings->peak, 7, 121);
    both_copies->index = line->index;
    both_copies->bytes_now = line->bytes;
    both_copies->blocks = 2;
    assert_troubles("leak");
}

TEST(what_a_parent_builds_for_its_workers_is_no_leak)
{
    program_with_line(60);
    progress()->last_fork_ns = (int64_t)(0.9 * STEPS * STEP_NS);
    assert_troubles("");
    progress()->forks_after_growth = 5;
    assert_troubles("leak");
    progress()->forks_after_growth = 1;
    progress()->last_fork_ns = (int64_t)(0.8 * STEPS * STEP_NS);
    assert_troubles("leak");
}

TEST(what_a_function_holds_until_the_end_is_a_leak_whatever_its_name)
{
    static const char *const names[] = {"main", "serve"};
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        struct process_facts *process = new_program();
        struct found_line *line = add_freed_line(process, 7, 60);
        snprintf(line->frame.function, sizeof line->frame.function, "%s", names[index]);
        line->stack[line->depth++] = line->frame;
        add_line(&process->findings->latest, 2, 0.4); /* a global that grew meanwhile */
        assert_troubles("leak");
        assert_mib(diagnosis.troubles[LEAK].amount, 60);
    }
}

TEST(a_function_that_keeps_a_part_of_what_it_made_ran_a_burst)
{
    struct process_facts *process = new_program();
    add_freed_line(process, 7, 60);
    struct found_line *survivors = add_line(&process->findings->latest, 7, 0.19);
    assert_troubles("pymalloc-fragmentation");
    survivors->bytes = (int64_t)(0.17 * MIB);
    assert_troubles("leak");

    process->findings->latest.count = 0;
    add_line(&process->findings->latest, 8, 0.4)->was_held_by_function = true;
    assert_troubles("pymalloc-fragmentation");
}

TEST(what_is_freed_well_before_the_end_is_no_leak)
{
    struct found_line *line = add_freed_line(new_program(), 7, 15);
    HISTORY(line, {0.75, 1}, {0.77, 0}, {1, 0});
    line->returned_at_ns = (int64_t)(0.79 * STEPS * STEP_NS);
    assert_troubles("");
    line->returned_at_ns = (int64_t)(0.81 * STEPS * STEP_NS);
    assert_troubles("leak");
}

TEST(growth_counts_even_if_an_orderly_shutdown_frees_it)
{
    struct found_line *line = add_freed_line(new_program(), 7, 15);
    line->returned = 0;
    assert_troubles("leak");
    line->holding.kind = HOLDER_QUEUE;
    assert_troubles("");
    line->holding.kind = HOLDER_PLAIN;
    HISTORY(line, {0.75, 1}, {0.77, 0}, {1, 0});
    assert_troubles("");
    HISTORY(line, {0.95, 1}, {0.97, 0}, {1, 0});
    set_part(&facts.processes.items->peak, PART_GARBAGE, 15);
    assert_troubles("");
    progress()->tasks_ended_ns = (int64_t)(0.95 * STEPS * STEP_NS);
    assert_troubles("leak");
}

TEST(garbage_that_a_late_collection_frees_is_no_leak)
{
    struct process_facts *process = new_program();
    struct found_line *line = add_freed_line(process, 7, 30);
    *line->holder = '\0';
    line->holding.garbage_bytes = line->bytes;
    assert_troubles("leak");
    set_part(&process->peak, PART_GARBAGE, 12);
    assert_null(strstr(troubles(), "leak"));
}

TEST(one_expression_that_builds_a_result_is_no_leak)
{
    struct found_line *line = add_freed_line(new_program(), 7, 60);
    line->unreached_share = 0.81;
    assert_troubles("");
    line->unreached_share = 0.79;
    assert_troubles("leak");
}

/* A timeline in which the program uses a processor all along, or only until it is that far. */
static void set_work(double busy_share)
{
    struct process_facts *process = facts.processes.items;
    double run_ns = (double)STEPS * STEP_NS;
    process->timeline[1] = process->timeline[2] = process->timeline[0];
    process->timeline[1].progress_ns = busy_share * run_ns;
    process->timeline[2].progress_ns = run_ns;
    process->timeline[1].work_ns = process->timeline[2].work_ns = busy_share * run_ns;
    process->timeline_count = 3;
}

TEST(what_the_program_then_works_on_is_input_and_is_only_mentioned)
{
    struct found_line *line = program_with_line(60);
    HISTORY(line, {0.82, 1}, {1, 1});
    set_work(1);
    assert_troubles("");
    assert_mib(diagnosis.small_growth.amount, 60);
    line->holding.kind = HOLDER_LIBRARY;
    assert_troubles("leak");
    line->holding.kind = HOLDER_PLAIN;
    facts.timed.explicit_ns = 0.15 * STEPS * STEP_NS;
    assert_troubles("leak");
    facts.timed.explicit_ns = 0;
    set_work(0.83);
    assert_troubles("leak");
    set_work(1);
    facts.processes.items->findings->threads.most_of_line = 100;
    assert_troubles("leak");
}

TEST(a_holder_that_is_half_way_to_its_bound_has_no_leak)
{
    struct found_line *line = program_with_line(60);
    line->holding.filled_percent = 50;
    assert_troubles("");
    assert_mib(diagnosis.small_growth.amount, 60);
    line->holding.filled_percent = 49;
    assert_troubles("leak");
}

TEST(what_nothing_holds_is_frozen_garbage_or_a_reference_leak)
{
    struct found_line *line = program_with_line(60);
    line->holding.unheld_bytes = 44 << 20;
    assert_troubles("leak");
    line->holding.unheld_bytes = 46 << 20;
    assert_troubles("reference-leak");
    facts.timed.was_frozen_by_cell = true;
    assert_troubles("leak");
    facts.timed.was_frozen_by_cell = false;
    line->holding = (struct found_holding){.frozen_bytes = 50 << 20};
    HISTORY(line, {0.1, 1}, {1, 1});
    assert_troubles("frozen-garbage");
}

TEST(survivors_that_no_object_holds_or_that_are_one_block_make_no_burst)
{
    struct process_facts *process = new_program();
    add_freed_line(process, 7, 60);
    struct found_line *survivors = add_line(&process->findings->latest, 7, 2);
    survivors->rises = 1;
    assert_troubles("pymalloc-fragmentation");
    survivors->holding.unheld_bytes = survivors->bytes;
    assert_troubles("leak");
    survivors->holding.unheld_bytes = 0;
    survivors->samples = 1;
    assert_troubles("leak");
}

/* The number of threads at the start and after each third of the run. */
static void set_threads(double first, double second, double last, double stack_mib)
{
    struct process_facts *process = facts.processes.items;
    const double counts[] = {1, first, second, last};
    for (size_t index = 0; index < COUNT_OF(counts); index++) {
        process->timeline[index] = process->peak;
        process->timeline[index].progress_ns = (double)index / 3 * STEPS * STEP_NS;
        process->timeline[index].threads = counts[index];
    }
    process->timeline_count = COUNT_OF(counts);
    process->end = process->timeline[3];
    process->end.stack_bytes = stack_mib * MIB;
}

TEST(threads_are_a_trouble_if_they_keep_coming_or_are_very_many)
{
    struct found_line *line = program_with_line(30);
    line->holding.kind = HOLDER_THREADS;
    set_threads(10, 20, 32, 1);
    assert_troubles("leak");
    set_threads(10, 20, 33, 1);
    assert_troubles("threads");
    assert_mib(diagnosis.troubles[THREADS].amount, 31);
    line->holding.kind = HOLDER_PLAIN;
    set_threads(99, 99, 99, 40);
    assert_troubles("leak");
    set_threads(101, 101, 101, 40);
    set_part(&facts.processes.items->peak, PART_PYMALLOC_FREE, 30);
    assert_troubles("threads leak");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steady_growth_is_a_leak_at_its_line),
        cmocka_unit_test(a_leak_needs_8_mib_and_8_percent_and_less_is_mentioned_from_1_mib),
        cmocka_unit_test(only_resident_bytes_with_the_late_holder_count),
        cmocka_unit_test(memory_of_c_code_is_a_native_leak_unless_an_object_holds_it),
        cmocka_unit_test(
            a_mappings_growth_on_nearby_lines_counts_and_its_lazily_freed_pages_do_not),
        cmocka_unit_test(growth_that_levels_off_is_no_leak),
        cmocka_unit_test(one_large_result_at_the_end_is_no_leak),
        cmocka_unit_test(long_imports_do_not_make_a_leak_look_short),
        cmocka_unit_test(a_few_large_steps_are_no_leak),
        cmocka_unit_test(of_a_line_that_loses_much_on_the_way_only_the_floor_is_a_leak),
        cmocka_unit_test(steady_growth_on_top_of_what_the_same_line_loaded_at_first_is_a_leak),
        cmocka_unit_test(a_rising_floor_under_a_buffer_is_a_leak_without_the_buffer),
        cmocka_unit_test(a_buffer_that_was_as_full_before_is_no_leak),
        cmocka_unit_test(one_object_that_grows_by_being_copied_is_a_leak),
        cmocka_unit_test(what_a_parent_builds_for_its_workers_is_no_leak),
        cmocka_unit_test(what_a_function_holds_until_the_end_is_a_leak_whatever_its_name),
        cmocka_unit_test(a_function_that_keeps_a_part_of_what_it_made_ran_a_burst),
        cmocka_unit_test(what_is_freed_well_before_the_end_is_no_leak),
        cmocka_unit_test(growth_counts_even_if_an_orderly_shutdown_frees_it),
        cmocka_unit_test(garbage_that_a_late_collection_frees_is_no_leak),
        cmocka_unit_test(one_expression_that_builds_a_result_is_no_leak),
        cmocka_unit_test(what_the_program_then_works_on_is_input_and_is_only_mentioned),
        cmocka_unit_test(a_holder_that_is_half_way_to_its_bound_has_no_leak),
        cmocka_unit_test(what_nothing_holds_is_frozen_garbage_or_a_reference_leak),
        cmocka_unit_test(survivors_that_no_object_holds_or_that_are_one_block_make_no_burst),
        cmocka_unit_test(threads_are_a_trouble_if_they_keep_coming_or_are_very_many),
    };
    return cmocka_run_group_tests(tests, NULL, forget_program);
}
