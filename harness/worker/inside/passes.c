/* Memory and pause figures come from the first pass, in a process that has done nothing else. By
 * default that is also the pass that is timed. With a minimum time it is a warm-up, and Google
 * Benchmark times further passes, so that no cell mixes cold passes with warm ones. */
#include "harness/worker/inside/passes.h"

#include "allocators/clock.h"
#include "harness/measure/meters/instructions.h"
#include "harness/plan/inputs.h"
#include "harness/system/processor.h"
#include "harness/worker/inside/level.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *const pass_purposes[] = {"measure", "live-bytes", "hardware", "callgrind", NULL};
const char *const pass_lengths[] = {"auto", "steady", "short", NULL};

struct passes {
    const struct cell *cell;
    const struct pass_options *options;
    struct worker_report *report;
    struct turn_state *turn;
    struct allocator allocator;
    struct config config;
    char *text;
    int counter;
    struct slice_plan plan;

    size_t finished; /* passes so far */
    struct run run;
    struct live_bytes later_live; /* the report keeps the first pass's */
    struct benchmark_state *state;
    bool is_working; /* on the timed slices */
    uint64_t untimed_items;
    int64_t pause_started_ns;
};

static bool is_first(const struct passes *passes)
{
    return passes->finished == 0;
}

static void collection_started(void *context)
{
    ((struct passes *)context)->pause_started_ns = clock_now_ns();
}

static void collection_finished(void *context, int generation, uint64_t collected)
{
    struct passes *passes = context;
    int64_t duration_ns = clock_now_ns() - passes->pause_started_ns;
    struct pause pause = {passes->pause_started_ns, duration_ns, generation, collected};
    slice_add_pause(&passes->report->slices, pause);
    if (passes->is_working) {
        pause_meter_record(&passes->report->pauses, pause);
    }
}

static void pause_clock(void *context)
{
    const struct passes *passes = context;
    if (passes->is_working) {
        instructions_stop(passes->counter);
        benchmark_pause(passes->state);
        passes->turn->is_timer_paused = true;
    }
    slice_stop_clock(&passes->report->slices);
}

static void resume_clock(void *context)
{
    const struct passes *passes = context;
    if (passes->plan.ageing > 0) {
        slice_start_clock(&passes->report->slices);
    }
    if (passes->is_working) {
        passes->turn->is_timer_paused = false;
        benchmark_resume(passes->state);
        instructions_start(passes->counter);
    }
}

static int64_t private_dirty_bytes(int pid)
{
    struct rss_reading reading;
    return rss_read(pid, &reading) ? reading.private_dirty : -1;
}

static bool read_rss(struct passes *passes, struct rss_reading *reading)
{
    if (!rss_read(0, reading)) {
        return FAULT(&passes->run.fault, "cannot read /proc/self/smaps_rollup");
    }
    reading->resident -= passes->report->scratch_bytes + passes->report->live.table_bytes;
    reading->peak -= passes->report->scratch_bytes;
    return true;
}

static bool create_heap(struct passes *passes)
{
    struct run *run = &passes->run;
    bool counts_bytes = passes->options->purpose == PASS_COUNT_LIVE_BYTES;
    struct heap_options options = {
        .model = passes->cell->model,
        .collector = passes->cell->collector,
        .settings = passes->cell->settings,
        .allocator = run->allocator,
        .live = counts_bytes ? run->live : NULL,
    };
#ifndef PYMEMBENCH_UNMETERED
    if (is_first(passes) && (counts_bytes || passes->options->purpose == PASS_MEASURE)) {
        options.listener = (struct heap_listener){passes, collection_started, collection_finished};
    }
#endif
    run->heap = heap_create(&options, &run->fault);
    return run->heap != NULL;
}

static bool take_baseline(struct passes *passes)
{
    struct worker_report *report = passes->report;
    report->scratch_bytes = run_scratch_bytes(&passes->run);
    rss_reset_peak();
    if (!read_rss(passes, &report->baseline)) {
        return false;
    }
    report->started_ns = clock_now_ns();
    report->phase = WORKER_METERING;
    return true;
}

static size_t read_caches(const struct run *run, struct cache_statistics *caches)
{
    return run->heap ? heap_cache_statistics(run->heap, caches) : 0;
}

/* Of a steady pass. The RSS is read while the clocks are stopped. */
static bool work_slices(struct passes *passes, int count)
{
    struct worker_report *report = passes->report;
    slice_start_clock(&report->slices);
    for (int slice = 0; slice < count; slice++) {
        if (!passes->cell->workload->work(&passes->run)) {
            return false;
        }
        pause_clock(passes);
        slice_finish(&report->slices, passes->run.items,
                     rss_sample(0) - report->scratch_bytes - report->live.table_bytes);
        resume_clock(passes);
    }
    slice_stop_clock(&report->slices);
    return true;
}

static bool before_work(void *context, struct benchmark_state *state)
{
    struct passes *passes = context;
    const struct workload *workload = passes->cell->workload;
    struct run *run = &passes->run;
    passes->state = state;
    passes->later_live = (struct live_bytes){0};
    *run = (struct run){
        .config = &passes->config,
        .path = passes->cell->workload_path,
        .text = passes->text,
        .scale = passes->plan.scale,
        .random = {(uint64_t)passes->options->seed},
        .allocator = passes->allocator,
        .live = is_first(passes) ? &passes->report->live : &passes->later_live,
        .clock = {passes, pause_clock, resume_clock},
        .private_dirty_bytes = private_dirty_bytes,
    };
    run->state = run_scratch(run, 1, workload->state_size);
    bool is_ready = run->state && (workload->reach == REACHES_ALLOCATOR || create_heap(passes)) &&
                    (!workload->prepare || workload->prepare(run)) &&
                    (!is_first(passes) || take_baseline(passes)) &&
                    (!workload->warm_up || workload->warm_up(run)) &&
                    (passes->plan.ageing == 0 || work_slices(passes, passes->plan.ageing));
    passes->untimed_items = run->items;
    if (is_ready && is_first(passes)) {
        read_caches(run, passes->report->caches);
        turn_reach(passes->turn, STAGE_TIMED);
        passes->report->page_faults = rss_page_faults();
    }
    return is_ready;
}

static bool work(void *context)
{
    struct passes *passes = context;
    passes->is_working = true;
    instructions_start(passes->counter);
    bool succeeded = passes->plan.ageing > 0 ? work_slices(passes, passes->plan.timed)
                                             : passes->cell->workload->work(&passes->run);
    instructions_stop(passes->counter);
    passes->is_working = false;
    return succeeded;
}

/* jemalloc and mimalloc look at their timers only when they are called, so the wait keeps up the
 * trickle of requests that an idle program makes. The blocks are never touched. */
static void settle(const struct allocator_backend *backend, const struct allocator *allocator,
                   int64_t duration_ns)
{
    static const size_t sizes[] = {64, 40000, 300000};
    for (int64_t end = clock_now_ns() + duration_ns; clock_now_ns() < end; usleep(1000)) {
        for (size_t index = 0; index < sizeof sizes / sizeof sizes[0]; index++) {
            allocator_free(allocator, allocator_malloc(allocator, sizes[index]));
        }
        if (backend->run_timers) {
            backend->run_timers();
        }
    }
}

static bool take_final_readings(struct passes *passes)
{
    struct worker_report *report = passes->report;
    report->page_faults = rss_page_faults() - report->page_faults;
    if (!read_rss(passes, &report->unsettled)) {
        return false;
    }
    report->final = report->unsettled;
    if (passes->options->settle_ns > 0) {
        settle(passes->cell->allocator, &passes->allocator, passes->options->settle_ns);
        if (!read_rss(passes, &report->final)) {
            return false;
        }
    }
    report->ended_ns = clock_now_ns();
    report->phase = WORKER_TIMING;
    report->final_live = report->live;
    passes->turn->has_forked = rss_children_had_faults();
    report->items = passes->run.items - passes->untimed_items;
    report->is_seeded = passes->run.random.state != (uint64_t)passes->options->seed;
    report->startup_dependent_collections =
        passes->run.heap ? heap_startup_dependent_collections(passes->run.heap) : 0;
    allocator_statistics(&passes->allocator, &report->allocator);

    /* Hit rates are those of the work alone. */
    struct cache_statistics caches[HEAP_MAX_CACHES];
    report->cache_count = read_caches(&passes->run, caches);
    for (size_t index = 0; index < report->cache_count; index++) {
        caches[index].hits -= report->caches[index].hits;
        caches[index].misses -= report->caches[index].misses;
        report->caches[index] = caches[index];
    }
    return true;
}

/* The workload's own figures stay those of the timed slices. */
static bool work_alone(struct passes *passes)
{
    struct run *run = &passes->run;
    struct run_figure figures[RUN_MAX_FIGURES];
    memcpy(figures, run->figures, sizeof figures);
    while (passes->turn->processor >= 0 && slices_want_one_alone(&passes->report->slices)) {
        if (!work_slices(passes, 1)) {
            return false;
        }
        passes->untimed_items = run->items - passes->report->items;
    }
    memcpy(run->figures, figures, sizeof figures);
    return true;
}

static bool after_work(void *context)
{
    struct passes *passes = context;
    const struct workload *workload = passes->cell->workload;
    struct worker_report *report = passes->report;
    struct run *run = &passes->run;
    if (is_first(passes)) {
        turn_reach(passes->turn, STAGE_FINISHING);
    }
    if ((is_first(passes) && !(take_final_readings(passes) && work_alone(passes))) ||
        (workload->finish && !workload->finish(run))) {
        return false;
    }
    if (is_first(passes)) {
        memcpy(report->figures, run->figures, sizeof report->figures);
        report->figure_count = run->figure_count;
    }
    if (run->heap) {
        heap_destroy(run->heap);
    }
    run_release_scratch(run);
    passes->finished++;
    if (run->live->is_incomplete) {
        return run_out_of_memory(run);
    }
    if (live_bytes_now(run->live) != 0) {
        return FAULT(&run->fault, "the workload leaked %" PRId64 " bytes",
                     live_bytes_now(run->live));
    }
    return run->items - passes->untimed_items == report->items ||
           FAULT(&run->fault, "two passes did different amounts of work");
}

struct slice_plan pass_plan(const struct cell *cell, const struct pass_options *options)
{
    if (options->length != PASS_STEADY || !cell->workload->steady_scale) {
        return (struct slice_plan){options->scale, 0, 1};
    }
    struct config config = cell_config(cell, cell->workload->settings);
    double scale = options->scale * cell->workload->steady_scale(&config);
    return (struct slice_plan){scale / STEADY_TIMED_SLICES, STEADY_AGEING_SLICES,
                               STEADY_TIMED_SLICES};
}

bool cell_open_allocator(const struct cell *cell, struct allocator *allocator,
                         struct allocator_identity *identity, struct fault *fault)
{
    struct config config = cell_config(cell, cell->allocator->settings);
    return cell->allocator->prove(&config, cell->allocator_path, identity, fault) &&
           cell->allocator->open(&config, allocator, fault);
}

static bool run_all(struct passes *passes)
{
    struct worker_report *report = passes->report;
    struct fault *fault = &passes->run.fault;
    struct error error;
    if (!cell_open_allocator(passes->cell, &passes->allocator, &report->identity, fault)) {
        return false;
    }
    if (!passes->cell->allocator->is_malloc) {
        allocator_level(&passes->allocator);
    }
    if (!cell_read_text(passes->cell, &passes->text, &error)) {
        return FAULT(fault, "%.1000s", error.message);
    }
    if (passes->options->purpose == PASS_COUNT_BY_HARDWARE) {
        passes->counter = instruction_counter_open();
    }
    struct timed_task task = {passes, before_work, work, after_work};
    double min_seconds = (double)passes->options->min_time_ns / 1e9;
    if (!benchmark_time(&task, 0, &report->timing) ||
        (min_seconds > 0 && !benchmark_time(&task, min_seconds, &report->timing))) {
        return false;
    }
    report->instructions = instruction_counter_read(passes->counter);
    allocator_close(&passes->allocator);
    return true;
}

void passes_run(const struct cell *cell, const struct pass_options *options,
                struct worker_report *report, struct turn_state *turn)
{
    struct passes passes = {cell, options,       report,
                            turn, .counter = -1, .plan = pass_plan(cell, options)};
    turn->leader = getpid();
    processor_pin(turn->processor);
    passes.config = cell_config(cell, cell->workload->settings);
    bool succeeded = run_all(&passes);
    if (!succeeded) {
        report->fault = passes.run.fault;
    }
    report->phase = succeeded ? WORKER_DONE : WORKER_FAILED;
    free(passes.text);
}
