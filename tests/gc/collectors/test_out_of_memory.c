/* The allocator refuses requests. An operation that fails must change nothing, the heap must stay
 * valid, and no block may leak. */
#include "tests/support/random_program.h"
#include "tests/support/unit.h"

enum {
    SHORT_STEPS = 120,
    LONG_STEPS = 2000,
};

static const struct assignment eager[] = {{"threshold", "2:1:0"}, {"slice-catch-up", "0"}, {0}};

/* Gives the number of requests that were refused. */
static uint64_t run_refusing(struct random_program *program, uint64_t first, uint64_t period,
                             size_t steps)
{
    program->watched.first_refused = first;
    program->watched.refusal_period = period;
    program_run(program, steps, 40);
    uint64_t refusals = program->watched.refusals;
    program_end(program);
    return refusals;
}

static void refuse_from_each_request(uint64_t period)
{
    uint64_t seed = period;
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        for (const struct model *const *model = models; *model; model++) {
            uint64_t first = 1;
            seed++;
            while (run_refusing(program_start((*collector)->name, (*model)->name, eager, seed),
                                first, period, SHORT_STEPS) > 0) {
                first++;
            }
            assert_true(first > 20);
        }
    }
}

TEST(each_request_fails_in_turn)
{
    refuse_from_each_request(UINT32_MAX);
}

TEST(memory_runs_out_for_good_at_each_request)
{
    refuse_from_each_request(1);
}

TEST(requests_keep_failing_in_a_long_program)
{
    uint64_t seed = 0;
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        for (const struct model *const *model = models; *model; model++) {
            for (uint64_t period = 2; period <= 7; period++) {
                struct random_program *program =
                    program_start((*collector)->name, (*model)->name, eager, ++seed);
                assert_true(run_refusing(program, 50, period, LONG_STEPS) > 20);
            }
        }
    }
}

TEST(garbage_is_collected_with_no_memory_to_spare)
{
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        struct watched_heap watched;
        struct heap *heap = watched_heap_open(&watched, (*collector)->name, DEFAULT_MODEL, NULL);
        make_loops(heap, NULL, 100);
        watched.first_refused = 1;
        watched.refusal_period = 1;
        assert_int_equal(heap_collect(heap, OLDEST_GENERATION), 100);
        assert_int_equal(watched.blocks, 0);
        watched_heap_close(&watched);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_request_fails_in_turn),
        cmocka_unit_test(memory_runs_out_for_good_at_each_request),
        cmocka_unit_test(requests_keep_failing_in_a_long_program),
        cmocka_unit_test(garbage_is_collected_with_no_memory_to_spare),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
