/* When the all-clear is withheld, and how a diagnosis is held against the timed run. */
#include "harness/python/explain/report.h"
#include "results/text/explanation.h"
#include "tests/harness/explain/stored_facts.h"

#include <stdlib.h>

static void assert_opens_with(const char *words)
{
    troubles();
    json_t *details = json_object();
    report_diagnoses(details, &diagnosis, "python3 app.py");
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    explanation_write_diagnoses(details, TABLE_TEXT, stream);
    fclose(stream);
    if (strncmp(text + 1, words, strlen(words)) != 0 ||
        (strstr(text, "Not seen") && strstr(text, "No trouble"))) {
        fail_msg("expected '%s' in: %s", words, text);
    }
    free(text);
    json_decref(details);
}

TEST(much_unexplained_memory_withholds_the_all_clear)
{
    struct process_facts *process = new_program();
    set_part(&process->peak, PART_UNEXPLAINED, 19);
    assert_opens_with("No trouble found");
    set_part(&process->peak, PART_UNEXPLAINED, 21);
    assert_opens_with("Not seen: What holds 21.0 MiB");
    add_line(&process->findings->latest, 7, 60);
    assert_opens_with("Not seen: What holds 21.0 MiB");
    assert_troubles("leak");
}

/* The memory in use, in MiB, at the start and after each third of the run; it ends at 100. */
static struct snapshot *program_that_grows(double start, double first, double second)
{
    struct process_facts *process = new_program();
    const double mib[] = {start, first, second, 100};
    for (size_t index = 0; index < COUNT_OF(mib); index++) {
        process->timeline[index] =
            (struct account){.rss = mib[index] * MIB, .parts[PART_MALLOC_USED] = mib[index] * MIB};
    }
    process->timeline_count = COUNT_OF(mib);
    return &process->findings->latest;
}

TEST(growth_on_no_line_withholds_the_all_clear)
{
    struct snapshot *latest = program_that_grows(10, 100, 100);
    latest->on_lines = 71 << 20;
    assert_opens_with("No trouble found");
    latest->on_lines = 69 << 20;
    assert_opens_with("Not seen: Where 21.0 MiB of growth");
}

TEST(steady_growth_on_lines_too_small_to_list_withholds_the_all_clear)
{
    struct snapshot *latest = program_that_grows(10, 40, 70);
    latest->on_lines = 90 << 20;
    assert_opens_with("Not seen: Where 90.0 MiB of growth");
    add_line(latest, 7, 75);
    assert_opens_with("leak: ");
}

TEST(growth_that_the_last_collection_freed_was_on_its_line)
{
    program_that_grows(10, 40, 70)->on_lines = 90 << 20;
    add_freed_line(facts.processes.items, 7, 85);
    set_part(&facts.processes.items->end, PART_PYMALLOC_FREE, 0);
    assert_opens_with("leak: ");
}

TEST(a_large_process_without_the_probe_withholds_the_all_clear)
{
    new_program();
    facts.timed.largest_unprobed_rss = 19 * MIB;
    assert_opens_with("No trouble found");
    facts.timed.largest_unprobed_rss = 21 * MIB;
    assert_opens_with("Not seen: The inside of a process");
}

TEST(a_peak_far_from_the_timed_runs_withholds_the_all_clear)
{
    new_program()->timeline->rss = 16 * MIB;
    struct process_facts *worker = add_process();
    worker->timeline->rss = 113 * MIB;
    assert_opens_with("No trouble found");
    worker->timeline->rss = 85 * MIB;
    assert_opens_with("Not seen: The timed run itself");
}

TEST(a_leak_that_the_clock_stops_may_end_at_another_size)
{
    struct process_facts *process = new_program();
    facts.timed.largest_rss = 160 * MIB;
    facts.timed.is_work_fixed = false;
    assert_opens_with("Not seen: The timed run itself");
    add_line(&process->findings->latest, 7, 60);
    assert_opens_with("leak: ");
    facts.timed.is_work_fixed = true;
    assert_opens_with("Not seen: The timed run itself");
}

TEST(no_trouble_is_larger_than_the_timed_run_had_room_for)
{
    struct process_facts *process = new_program();
    set_part(&process->peak, PART_FILES, 10);
    set_part(&process->peak, PART_GARBAGE, 40);
    add_line(&process->findings->latest, 7, 40);
    facts.timed.largest_rss = 22 * MIB;
    assert_troubles("leak");
    assert_mib(diagnosis.troubles[LEAK].amount, 12);
}

TEST(workers_copied_no_more_than_the_timed_runs_pss_shows)
{
    new_program();
    struct process_facts *worker = add_process();
    worker->is_fork = true;
    worker->findings->process.unshared = 90 << 20;
    facts.timed.peak_bytes = facts.timed.peak_pss_bytes = 150 * MIB;
    assert_troubles("copy-on-write");
    assert_mib(diagnosis.troubles[COPY_ON_WRITE].amount, 50);
    facts.timed.peak_bytes = facts.timed.peak_pss_bytes = 110 * MIB;
    assert_troubles("");
}

TEST(what_is_resident_in_mallocs_reserves_is_mallocs_whatever_it_tells)
{
    struct memory_reading reading = {.anonymous = 100 << 20,
                                     .malloc_held = 12 << 20,
                                     .malloc_reserves = 90 << 20,
                                     .malloc_sampled = 10 << 20,
                                     .sampled[NATIVE] = 10 << 20};
    struct account account = account_of(&reading, 0);
    assert_mib(account.parts[PART_MALLOC_FREE], 80);
    assert_mib(account.parts[PART_UNEXPLAINED], 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(much_unexplained_memory_withholds_the_all_clear),
        cmocka_unit_test(growth_on_no_line_withholds_the_all_clear),
        cmocka_unit_test(steady_growth_on_lines_too_small_to_list_withholds_the_all_clear),
        cmocka_unit_test(growth_that_the_last_collection_freed_was_on_its_line),
        cmocka_unit_test(a_large_process_without_the_probe_withholds_the_all_clear),
        cmocka_unit_test(a_peak_far_from_the_timed_runs_withholds_the_all_clear),
        cmocka_unit_test(a_leak_that_the_clock_stops_may_end_at_another_size),
        cmocka_unit_test(no_trouble_is_larger_than_the_timed_run_had_room_for),
        cmocka_unit_test(workers_copied_no_more_than_the_timed_runs_pss_shows),
        cmocka_unit_test(what_is_resident_in_mallocs_reserves_is_mallocs_whatever_it_tells),
    };
    return cmocka_run_group_tests(tests, NULL, forget_program);
}
