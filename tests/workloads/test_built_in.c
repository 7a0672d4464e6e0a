/* Every built-in workload, run small in this process, so that the sanitizers see it too. */
#include "allocators/system/backends.h"
#include "gc/setup.h"
#include "tests/support/unit.h"
#include "workloads/registry.h"

#include <stdlib.h>
#include <string.h>

static const struct assignment small[] = {
    {"live-ints", "2000"}, {"live-records", "300"}, {"live-objects", "3000"},
    {"held-cycles", "50"}, {"buffer-size", "64K"},  {0},
};

struct result {
    bool succeeded;
    uint64_t items;
    struct live_bytes live;
    struct fault fault;
};

static void ignore_clock(void *context)
{
    (void)context;
}

static int64_t no_dirty_bytes(int pid)
{
    (void)pid;
    return 0;
}

static bool work_slices(const struct workload *workload, struct run *run, int slices)
{
    bool succeeded = true;
    for (int slice = 0; slice < slices && succeeded; slice++) {
        succeeded = workload->work(run);
    }
    return succeeded;
}

static struct result run_slices(const struct workload *workload, const struct model *model,
                                struct allocator allocator, uint64_t seed, int slices)
{
    struct result result = {0};
    struct config config = {0};
    struct run run = {.config = &config,
                      .scale = 0.002,
                      .random = {seed},
                      .allocator = allocator,
                      .live = &result.live,
                      .clock = {NULL, ignore_clock, ignore_clock},
                      .private_dirty_bytes = no_dirty_bytes};
    assert_true(settings_bind(workload->settings, NULL, small, &config, &run.fault));
    run.state = run_scratch(&run, 1, workload->state_size);
    if (workload->reach != REACHES_ALLOCATOR) {
        struct heap_options options = {model, collector_find(DEFAULT_COLLECTOR),
                                       .allocator = allocator, .live = run.live};
        run.heap = heap_create(&options, &run.fault);
        assert_non_null(run.heap);
    }
    result.succeeded = (!workload->prepare || workload->prepare(&run)) &&
                       (!workload->warm_up || workload->warm_up(&run)) &&
                       work_slices(workload, &run, slices) &&
                       (!workload->finish || workload->finish(&run));
    if (result.succeeded) {
        heap_destroy(run.heap);
    }
    run_release_scratch(&run);
    result.items = run.items;
    result.fault = run.fault;
    return result;
}

static struct result run_pass(const struct workload *workload, const struct model *model,
                              struct allocator allocator, uint64_t seed)
{
    return run_slices(workload, model, allocator, seed, 1);
}

TEST(each_that_can_run_for_ever_goes_on_where_its_last_slice_ended)
{
    size_t endless = 0;
    for (const struct workload *const *workload = workloads; *workload; workload++) {
        if (!(*workload)->steady_scale) {
            continue;
        }
        const struct model *model = model_find(DEFAULT_MODEL);
        struct result one = run_slices(*workload, model, system_allocator(), 1, 1);
        struct result five = run_slices(*workload, model, system_allocator(), 1, 5);
        if (!five.succeeded) {
            fail_msg("%s: %s", (*workload)->name, five.fault.message);
        }
        /* The blocks of a burst have random sizes, so their number varies a little. */
        assert_in_range(five.items, one.items * 49 / 10, one.items * 51 / 10);
        assert_int_equal(live_bytes_now(&five.live), 0);
        endless++;
    }
    assert_int_equal(endless, 9);
}

TEST(each_passes_its_own_check_and_frees_all_under_every_model)
{
    for (const struct workload *const *workload = workloads; *workload; workload++) {
        for (const struct model *const *model = models; *model; model++) {
            struct result result = run_pass(*workload, *model, system_allocator(), 1);
            if (!result.succeeded) {
                fail_msg("%s: %s", (*workload)->name, result.fault.message);
            }
            assert_true(result.items > 0 && result.live.peak > 0);
            assert_int_equal(result.live.now, 0);
            if ((*workload)->reach == REACHES_ALLOCATOR) {
                break;
            }
        }
    }
}

static const char *const seeded[] = {"int-churn", "freelist-reuse", "cycle-storm", NULL};

TEST(the_seed_alone_decides_the_work)
{
    const struct model *model = model_find(DEFAULT_MODEL);
    for (const char *const *name = seeded; *name; name++) {
        int64_t peaks[3];
        for (uint64_t index = 0; index < 3; index++) {
            peaks[index] =
                run_pass(workload_find(*name), model, system_allocator(), 1 + index / 2).live.peak;
        }
        assert_int_equal(peaks[0], peaks[1]);
        assert_int_not_equal(peaks[0], peaks[2]);
    }
}

/* An allocator that never reuses memory, and now and then overwrites a number that is live. */
struct vandal {
    char *next;
    uint64_t *last_number;
    size_t number_size;
    size_t numbers;
};

enum {
    VANDAL_BYTES = 64 << 20,
    VALUE_WORD = 2, /* after the object's header */
};

static void *vandal_malloc(void *context, size_t size)
{
    struct vandal *self = context;
    void *block = self->next;
    self->next += (size + 15) / 16 * 16;
    if (size == self->number_size) {
        if (++self->numbers == 100) {
            self->last_number[VALUE_WORD] ^= UINT64_C(1) << 52;
        }
        self->last_number = block;
    }
    return block;
}

static void *vandal_realloc(void *context, void *block, size_t size)
{
    void *moved = vandal_malloc(context, size);
    return block ? memmove(moved, block, size) : moved;
}

static void vandal_free(void *context, void *block)
{
    (void)context;
    (void)block;
}

TEST(one_overwritten_number_fails_the_pass)
{
    const size_t number_sizes[] = {28, 24, 28}; /* an int, a float, an int */
    for (size_t index = 0; seeded[index]; index++) {
        char *memory = calloc(1, VANDAL_BYTES);
        struct vandal vandal = {memory, .number_size = number_sizes[index]};
        struct allocator allocator = {&vandal, vandal_malloc, .realloc = vandal_realloc,
                                      .free = vandal_free};
        struct result result =
            run_pass(workload_find(seeded[index]), model_find(DEFAULT_MODEL), allocator, 1);
        free(memory);
        assert_false(result.succeeded);
        assert_null(strstr(result.fault.message, "out of memory"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_passes_its_own_check_and_frees_all_under_every_model),
        cmocka_unit_test(each_that_can_run_for_ever_goes_on_where_its_last_slice_ended),
        cmocka_unit_test(the_seed_alone_decides_the_work),
        cmocka_unit_test(one_overwritten_number_fails_the_pass),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
