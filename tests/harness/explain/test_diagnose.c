/* The kinds of trouble other than a line's leak, their order, and their words. */
#include "harness/python/explain/report.h"
#include "results/results.h"
#include "tests/harness/explain/stored_facts.h"

#include <stdlib.h>

static void assert_says(const char *member, const char *words)
{
    json_t *details = json_object();
    report_diagnoses(details, &diagnosis, "-- python3 app.py");
    const char *text =
        member_text(json_array_get(json_object_get(details, "diagnoses"), 0), member);
    if (!strstr(text, words)) {
        fail_msg("'%s' is not in '%s'", words, text);
    }
    json_decref(details);
}

TEST(a_healthy_program_has_no_trouble)
{
    new_program();
    assert_troubles("");
    assert_mib(diagnosis.small_growth.amount, 0);
}

TEST(idle_memory_needs_16_mib_and_20_percent)
{
    static const struct {
        enum part part;
        const char *kind;
    } parts[] = {
        {PART_GARBAGE, "cycles"},
        {PART_PYMALLOC_FREE, "pymalloc-fragmentation"},
        {PART_MALLOC_FREE, "malloc-fragmentation"},
        {PART_LAZY_FREE, "lazy-free"},
    };
    static const struct {
        double mib, rss_mib;
        bool is_trouble;
    } sizes[] = {{16.1, 50, true}, {15.9, 50, false}, {20.1, 100, true}, {19.9, 100, false}};
    for (size_t part = 0; part < COUNT_OF(parts); part++) {
        for (size_t size = 0; size < COUNT_OF(sizes); size++) {
            struct process_facts *process = new_program();
            process->peak.rss = sizes[size].rss_mib * MIB;
            set_part(&process->peak, parts[part].part, sizes[size].mib);
            process->end = process->peak;
            assert_troubles(sizes[size].is_trouble ? parts[part].kind : "");
        }
    }
}

TEST(memory_that_garbage_left_free_is_no_fragmentation)
{
    struct process_facts *process = new_program();
    set_part(&process->end, PART_PYMALLOC_FREE, 60);
    assert_troubles("pymalloc-fragmentation");
    set_part(&process->peak, PART_GARBAGE, 50);
    assert_troubles("cycles");
}

TEST(the_remedy_for_cycles_names_the_cycle_and_suits_the_collector)
{
    struct process_facts *process = new_program();
    set_part(&process->peak, PART_GARBAGE, 50);
    process->findings->at_end.cycle[0] = (struct cycle_step){"app.Node", ".parent"};
    process->findings->at_end.cycle_length = 1;
    add_line(&process->findings->peak, 12, 50);
    assert_troubles("cycles");
    assert_says("text", "made at app.py:12.");
    assert_says("remedy", "through app.Node.parent");
    assert_says("remedy", "profile --set threshold0=700,70 -- python3 app.py");
    facts.timed.sets_own_thresholds = true;
    assert_says("remedy", "profile --override --set");
    facts.timed.is_collector_off = true;
    assert_says("remedy", "turn the collector on again");
}

TEST(free_memory_is_the_threads_if_several_are_large_and_the_main_arena_is_small)
{
    struct process_facts *process = new_program();
    set_part(&process->end, PART_MALLOC_FREE, 60);
    int *threads_of_2_mib = &process->findings->process.threads_by_malloc[21];
    *threads_of_2_mib = 1;
    assert_troubles("malloc-fragmentation");
    assert_says("remedy", "malloc_trim");
    *threads_of_2_mib = 2;
    process->findings->latest.reading.malloc_main = 29 << 20;
    assert_troubles("thread-arenas");
    process->findings->peak.reading.malloc_main = 31 << 20;
    assert_troubles("malloc-fragmentation");
    process->findings->peak.reading.malloc_main = 0;
    process->findings->process.uses_glibc = false;
    assert_troubles("malloc-fragmentation");
    assert_says("remedy", "after a delay");
}

static void add_worker(double unshared_mib)
{
    struct process_facts *worker = add_process();
    worker->is_fork = true;
    worker->findings->process.unshared = (int64_t)(unshared_mib * MIB);
}

TEST(what_workers_copy_is_summed)
{
    new_program();
    add_worker(10);
    add_worker(9);
    assert_troubles("");
    add_worker(2);
    assert_troubles("copy-on-write");
    assert_says("text", "21.0 MiB of their parent's memory, by using its objects");
    assert_says("remedy", "gc.freeze() is no cure");
    facts.processes.items[1].findings->process.copied_by_collections = 7 << 20;
    assert_troubles("copy-on-write");
    assert_says("text", "33.3% of it in collections, over 3 processes.");
    assert_says("remedy", "profile --set freeze=off,fork --");
}

static void set_collections(double run_ms, double automatic_ms, double explicit_ms)
{
    facts.timed.run_ns = run_ms * 1e6;
    facts.timed.collecting_ns = (automatic_ms + explicit_ms) * 1e6;
    facts.timed.gc_share = (automatic_ms + explicit_ms) / run_ms;
    facts.timed.explicit_ns = explicit_ms * 1e6;
}

TEST(collections_need_50_ms_and_their_share_of_the_time)
{
    static const struct {
        double run_ms, automatic_ms, explicit_ms;
        const char *troubles;
    } cases[] = {
        {1000, 251, 0, "collector-time"},
        {1000, 249, 99, ""},
        {1000, 0, 101, "explicit-collections"},
        {110, 49, 49, ""},
        {110, 51, 52, "explicit-collections collector-time"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        new_program();
        set_collections(cases[index].run_ms, cases[index].automatic_ms, cases[index].explicit_ms);
        assert_troubles(cases[index].troubles);
    }
}

TEST(explicit_collections_are_found_when_the_pauses_are_unknown)
{
    new_program();
    json_t *entry = json_loads(
        "{\"real_time\": 1e9, \"explicit_collections\": ["
        "{\"file\": \"a.py\", \"line\": 3, \"count\": 2, \"time_ns\": 1e8, \"collected\": 0},"
        "{\"file\": \"b.py\", \"line\": 4, \"count\": 9, \"time_ns\": 2e8, \"collected\": 5}]}",
        0, NULL);
    facts.timed = timed_facts_of(entry);
    json_decref(entry);
    assert_troubles("explicit-collections");
    assert_says("text", "(300 ms); those at b.py:4 ran 9 times, and freed 5 objects.");
}

TEST(memory_comes_before_the_same_share_of_time)
{
    add_line(&new_program()->findings->latest, 7, 30);
    set_collections(1000, 490, 0);
    assert_troubles("leak collector-time");
    set_collections(1000, 510, 0);
    assert_troubles("collector-time leak");
}

static void watch_from_outside(double first, double second, double third)
{
    struct process_facts *process = new_program();
    free(process->findings);
    process->findings = NULL;
    const double mib[] = {10, 10 + first, 10 + first + second, 10 + first + second + third};
    for (size_t index = 0; index < COUNT_OF(mib); index++) {
        process->timeline[index] = (struct account){
            .rss = mib[index] * MIB,
            .parts = {[PART_OBJECTS] = NAN, [PART_UNEXPLAINED] = mib[index] * MIB}};
    }
    process->timeline_count = COUNT_OF(mib);
    process->peak = process->end = process->timeline[3];
}

TEST(from_outside_a_leak_is_growth_in_each_third_of_the_time)
{
    watch_from_outside(20, 20, 5);
    assert_troubles("leak");
    assert_says("text", "grew steadily, by 45.0 MiB; from outside");
    watch_from_outside(20, 20, 4);
    assert_troubles("");
    watch_from_outside(2, 2, 2);
    assert_troubles("");
    assert_mib(diagnosis.small_growth.amount, 6);
}

TEST(a_record_that_its_process_left_half_written_is_read_safely)
{
    new_program();
    struct probe_record *record = aligned_alloc(_Alignof(struct probe_record), sizeof *record);
    memset(record, 0, sizeof *record);
    struct findings *findings = &record->findings;
    findings->latest.count = findings->reading_count = findings->at_end.cycle_length = 1 << 20;
    findings->peak.count = -1;
    findings->latest.lines->depth = 1 << 20;
    memset(findings->latest.lines->frame.file, 'x', FOUND_TEXT);
    memset(findings->latest.lines->frame.function, 'y',
           sizeof findings->latest.lines->frame.function);
    record->started_ns = -1;
    process_list_add_record(&facts.processes, 42, "fork", record, 0);
    free(record);
    troubles();
    json_t *rows = report_processes(&diagnosis);
    const json_t *lines = json_object_get(json_array_get(rows, 0), "lines");
    assert_int_equal(json_array_size(lines), FOUND_ROWS);
    assert_int_equal(strlen(member_text(json_array_get(lines, 0), "file")), FOUND_TEXT - 1);
    json_decref(rows);
}

TEST(what_was_brief_and_is_freed_is_a_peak)
{
    struct found_line *line = add_line(&new_program()->findings->peak, 7, 60);
    HISTORY(line, {0.3, 0}, {0.4, 1}, {0.5, 0}, {1, 0});
    assert_troubles("");
    line->bytes_now = 0;
    assert_troubles("peak");
    assert_says("text", "60.0 MiB of the peak is temporary data");
    line->holding.kind = HOLDER_QUEUE;
    assert_troubles("peak");
    assert_says("text", "is a backlog");
    HISTORY(line, {0.05, 1}, {0.95, 1}, {1, 0});
    assert_troubles("");
}

TEST(memory_that_is_free_only_at_the_end_needs_survivors)
{
    struct process_facts *process = new_program();
    set_part(&process->end, PART_MALLOC_FREE, 60);
    process->timeline->progress_ns = 0.79 * STEPS * STEP_NS;
    assert_troubles("malloc-fragmentation");
    process->timeline->progress_ns = 0.81 * STEPS * STEP_NS;
    assert_troubles("");
    add_line(&process->findings->latest, 7, 0.4);
    assert_troubles("malloc-fragmentation");

    struct account full = process->timeline[0];
    process->timeline_count = 7;
    for (size_t index = 0; index < process->timeline_count; index++) {
        process->timeline[index] = index % 2 ? full : process->end; /* three batches */
    }
    assert_troubles("");
}

TEST(what_a_worker_inherited_free_is_not_its_own)
{
    new_program();
    struct process_facts *worker = add_process();
    set_part(&worker->peak, PART_PYMALLOC_FREE, 60);
    worker->end = worker->timeline[0] = worker->peak;
    assert_troubles("pymalloc-fragmentation");
    worker->is_fork = true;
    assert_troubles("");
}

TEST(garbage_is_the_freezes_if_one_follows_with_no_collection)
{
    struct process_facts *process = new_program();
    set_part(&process->peak, PART_GARBAGE, 50);
    process->peak.progress_ns = 1000;
    process->findings->progress.uncollected_freeze_ns = 790;
    assert_troubles("cycles");
    process->findings->progress.uncollected_freeze_ns = 810;
    assert_troubles("frozen-garbage");
    assert_says("remedy", "gc.collect() before gc.freeze()");
}

TEST(polling_the_counts_is_named_if_a_free_threaded_collector_freed_nothing)
{
    struct process_facts *process = new_program();
    set_part(&process->peak, PART_GARBAGE, 50);
    process->findings->at_end.garbage->count = 1000000;
    process->findings->gc_calls[GC_GET_COUNT] =
        (struct found_gc_calls){500, 0, {"app.py", "report", 9}};
    assert_troubles("cycles");
    assert_says("remedy", "collect sooner");
    facts.timed.collector_kind = COLLECTOR_WHOLE_HEAP;
    assert_says("text",
                "never runs, because the program calls gc.get_count() 500 times, at app.py:9");
    facts.timed.collected = 500000;
    assert_says("remedy", "call gc.collect() now and then");
}

/* Three full collections, of which each took half of its length in CPU time. */
static void set_pauses(double length_ms, double collected, double rss_ratio)
{
    new_program();
    double length_ns = length_ms * 1e6;
    json_t *entry = json_pack(
        "{s:f, s:f, s:f, s:[i, i, i], s:{s:[f, f, f], s:[f, f, f], s:[i, i, i], s:[f, f, f]}, "
        "s:{s:[f, f, f], s:[f, f, f]}}",
        "real_time", 10e9, "gc_time_ns", 2e8, "gc_cpu_time_ns", 1e8, "thresholds", 700, 10, 10,
        "longest_pauses", "time_ns", 3e9, 6e9, 9e9, "duration_ns", length_ns, length_ns, length_ns,
        "generation", 2, 2, 2, "collected", collected, collected, collected, "timeline", "time_ns",
        1e9, 4e9, 7e9, "rss_bytes", 1e8, 1e8 * rss_ratio, 1e8 * rss_ratio * rss_ratio);
    facts.timed = timed_facts_of(entry);
    json_decref(entry);
}

TEST(long_pauses_must_repeat_over_a_heap_of_the_same_size_and_free_little)
{
    set_pauses(32, 15000, 1.07);
    assert_troubles("long-pauses");
    assert_says("text", "up to 16.0 ms");
    assert_says("remedy", "profile --set threshold2=10,1000 --");
    set_pauses(28, 0, 1);
    assert_troubles("");
    set_pauses(32, 17000, 1);
    assert_troubles("");
    set_pauses(32, 0, 1.09);
    assert_troubles("");
}

TEST(calls_of_the_gc_module_come_before_growth_that_may_be_wanted)
{
    struct findings *findings = new_program()->findings;
    add_line(&findings->latest, 7, 80);
    findings->gc_calls[GC_FREEZE] = (struct found_gc_calls){20, 99000000, {"app.py", "load", 4}};
    assert_troubles("leak");
    findings->gc_calls[GC_FREEZE].time_ns = 400000000;
    assert_troubles("gc-calls leak");
    assert_says("text", "(400 ms); gc.freeze() ran 20 times, at app.py:4.");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_healthy_program_has_no_trouble),
        cmocka_unit_test(idle_memory_needs_16_mib_and_20_percent),
        cmocka_unit_test(memory_that_garbage_left_free_is_no_fragmentation),
        cmocka_unit_test(the_remedy_for_cycles_names_the_cycle_and_suits_the_collector),
        cmocka_unit_test(
            free_memory_is_the_threads_if_several_are_large_and_the_main_arena_is_small),
        cmocka_unit_test(what_workers_copy_is_summed),
        cmocka_unit_test(collections_need_50_ms_and_their_share_of_the_time),
        cmocka_unit_test(explicit_collections_are_found_when_the_pauses_are_unknown),
        cmocka_unit_test(memory_comes_before_the_same_share_of_time),
        cmocka_unit_test(from_outside_a_leak_is_growth_in_each_third_of_the_time),
        cmocka_unit_test(what_was_brief_and_is_freed_is_a_peak),
        cmocka_unit_test(memory_that_is_free_only_at_the_end_needs_survivors),
        cmocka_unit_test(what_a_worker_inherited_free_is_not_its_own),
        cmocka_unit_test(garbage_is_the_freezes_if_one_follows_with_no_collection),
        cmocka_unit_test(polling_the_counts_is_named_if_a_free_threaded_collector_freed_nothing),
        cmocka_unit_test(long_pauses_must_repeat_over_a_heap_of_the_same_size_and_free_little),
        cmocka_unit_test(calls_of_the_gc_module_come_before_growth_that_may_be_wanted),
        cmocka_unit_test(a_record_that_its_process_left_half_written_is_read_safely),
    };
    return cmocka_run_group_tests(tests, NULL, forget_program);
}
