/* Every collector in the table, under every model, against brute-force reachability: nothing live
 * is freed, and all garbage is. */
#include "results/memory.h"
#include "tests/support/random_program.h"
#include "tests/support/unit.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    SEEDS = 2,
    STEPS = 1500,
    MOST_CHURN = 1 << 17,
};

/* A collector passes over the settings that are not its own. The first row collects as often as
 * can be set; in the second, slices often end inside a container. */
static const struct assignment variants[][8] = {
    {{"threshold", "1:0:0"}, {"quarter-rule", "off"}, {"free-lists", "off"}, {"max-growth", "1"}},
    {{"threshold", "1:1:0"},
     {"slice-pace", "1"},
     {"slice-catch-up", "20"},
     {"sample-survival", "0"},
     {"free-lists", "off"}},
    {{"threshold", "3:2:1"},
     {"slice-pace", "24"},
     {"slice-catch-up", "0"},
     {"sample-survival", "0.6"},
     {"refchain", "on"}},
    {{"threshold", "2:1:1"},
     {"slice-marking", "off"},
     {"slice-catch-up", "0"},
     {"deallocation-depth", "3"},
     {"untrack-tuples", "off"},
     {"untrack-dicts", "off"}},
};

struct subject {
    const struct collector *collector;
    const struct model *model;
    size_t variant;
    uint64_t seed;
};

static struct subject current;

static int name_unfinished_subject(void **state)
{
    (void)state;
    if (current.collector) {
        print_error("collector %s, model %s, variant %zu, seed %lu\n", current.collector->name,
                    current.model->name, current.variant, (unsigned long)current.seed);
    }
    return 0;
}

/* SEEDS in the environment asks for a longer search. */
static void for_each_subject(void (*test)(struct random_program *program))
{
    const char *chosen = getenv("SEEDS");
    size_t programs = COUNT_OF(variants) * (chosen ? strtoul(chosen, NULL, 10) : SEEDS);
    uint64_t seed = 0;
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        for (const struct model *const *model = models; *model; model++) {
            for (size_t index = 0; index < programs; index++) {
                current = (struct subject){*collector, *model, index % COUNT_OF(variants), ++seed};
                struct random_program *program = program_start((*collector)->name, (*model)->name,
                                                               variants[current.variant], seed);
                test(program);
                program_end(program);
            }
        }
    }
    current.collector = NULL;
}

static void validate_each_step(struct random_program *program)
{
    program_run(program, STEPS / 3, 1);
}

TEST(the_heap_is_valid_after_every_step)
{
    for_each_subject(validate_each_step);
}

static void run_undisturbed(struct random_program *program)
{
    struct heap *heap = program->shadow.heap;
    program->uses_gc_module = false;
    program_run(program, STEPS, STEPS / 2);
    if (heap->collector->collect_due) {
        assert_true(heap->statistics[OLDEST_GENERATION].collections > 0);
    } else {
        assert_int_equal(collected_so_far(heap), 0);
    }
}

TEST(automatic_collections_free_nothing_live)
{
    for_each_subject(run_undisturbed);
}

static void collect_in_full(struct random_program *program)
{
    struct heap *heap = program->shadow.heap;
    for (int round = 0; round < 10; round++) {
        program_run(program, STEPS / 10, 101);
        heap_unfreeze(heap);
        /* In 3.8, a resurrection puts off all the other garbage too. */
        for (int left = heap->model.rules.resurrection_spares_all ? 2 : 1; left > 0; left--) {
            heap_collect(heap, OLDEST_GENERATION);
            shadow_check(&program->shadow);
        }
        assert_int_equal(shadow_count_garbage(&program->shadow, UINT32_MAX), 0);
    }
}

TEST(a_full_collection_leaves_no_garbage)
{
    for_each_subject(collect_in_full);
}

static uint64_t garbage_counted;

static void count_in_full(struct random_program *program)
{
    struct heap *heap = program->shadow.heap;
    program->has_side_effects = false;
    for (int round = 0; round < 5; round++) {
        program_run(program, STEPS / 5, 101);
        heap_unfreeze(heap);
        size_t garbage = shadow_count_garbage(&program->shadow, UINT32_MAX);
        assert_int_equal(heap_collect(heap, OLDEST_GENERATION), garbage);
        garbage_counted += garbage;
    }
}

TEST(a_full_collection_counts_exactly_the_garbage)
{
    for_each_subject(count_in_full);
    assert_true(garbage_counted > 1000);
}

/* The program goes on with other work, of which enough lives long to satisfy the quarter rule. */
static void wait_for_collection(struct random_program *program)
{
    struct heap *heap = program->shadow.heap;
    if (!heap->collector->collect_due) {
        return;
    }
    program->uses_gc_module = false;
    program_run(program, STEPS / 2, STEPS);
    for (size_t root = 0; root < SHADOW_ROOTS; root += 2) {
        shadow_set_root(&program->shadow, root, NULL);
    }
    shadow_check(&program->shadow);
    uint32_t first_serial = heap->next_serial;
    size_t churn = 64;
    do {
        assert_true(churn < MOST_CHURN);
        for (size_t made = 0; made < churn; made += 16) {
            object_release(heap, instance_ring_new(heap, 16));
        }
        shadow_check(&program->shadow);
        churn *= 2;
    } while (shadow_count_garbage(&program->shadow, first_serial) > 0);
}

TEST(all_garbage_is_freed_in_time_without_being_asked)
{
    for_each_subject(wait_for_collection);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(the_heap_is_valid_after_every_step, name_unfinished_subject),
        cmocka_unit_test_teardown(automatic_collections_free_nothing_live, name_unfinished_subject),
        cmocka_unit_test_teardown(a_full_collection_leaves_no_garbage, name_unfinished_subject),
        cmocka_unit_test_teardown(a_full_collection_counts_exactly_the_garbage,
                                  name_unfinished_subject),
        cmocka_unit_test_teardown(all_garbage_is_freed_in_time_without_being_asked,
                                  name_unfinished_subject),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
