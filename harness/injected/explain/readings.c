#include "harness/injected/explain/readings.h"

#include "allocators/clock.h"
#include "allocators/system/backends.h"
#include "harness/injected/common/pools.h"
#include "harness/injected/explain/allocator_reports.h"
#include "harness/injected/explain/library_pools.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/reserves.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/protocol/timeline.h"
#include "harness/system/proc.h"
#include "harness/system/rss.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* These decide only when to read, and when to take a census. */
#define NEAR_PEAK 0.95       /* of the timed run's peak */
#define DISTURBING_SHARE 0.2 /* of the RSS: after freeing this much, no further census is taken */
#define FINE_STEP 1.02       /* of the highest RSS so far: near the peak, a reading is due */
#define COARSE_STEP 1.3      /* the same, far below the peak */
#define CENSUS_STEP 1.25     /* of the RSS at the last census: the next census is due */
#define STILL_NEAR 0.9       /* of an earlier figure: it has not changed much */

enum {
    FIRST_PERIOD_NS = 2000000,
    SHORTEST_CHECK_PERIOD_NS = 200000,
    REST_FACTOR = 40, /* so that readings by the clock take a fortieth of the time */
    LEAST_GROWTH_FOR_CENSUS = 4 << 20,
    NEW_LINE_STEP = 4,
    LEAST_GROWTH_IN_CALL = 1 << 20, /* for a reading as a library returns, if one is affordable */
    LARGE_GROWTH_IN_CALL = 8 << 20,
};

static struct reading_plan plan;
static struct allocator system_malloc;
static bool uses_mimalloc;
static pid_t process;
static pid_t parent;
static int64_t forked_ns;
static int64_t first_anonymous;
static int64_t first_rss;
static int64_t own_bytes;
static int64_t peak_rss;
static _Atomic int64_t census_rss;
static int64_t new_line_bytes;
static bool has_had_census;
static bool repeats_census;
static _Atomic bool is_stopped;
/* A census near the peak has freed much garbage early. Later blocks then lie elsewhere than in the
 * timed run, and the program may touch more pages or fewer. */
static bool is_disturbed;
/* pymalloc's count less the samples', and the samples' count then. The first is from before any
 * sample, and holds all along. The latest holds only while the heap is about as large. */
static struct correction {
    int64_t bytes;
    int64_t sampled;
} first_correction, latest_correction;
static bool has_first_correction;
static int64_t counted_cpu_ns; /* the process's CPU time up to which `work_ns` is counted */
static int64_t period_ns;
static _Atomic int64_t next_check_ns;
static int64_t next_reading_ns;
static int64_t rested_ns;
static atomic_flag is_reading;

static int64_t rss_of(const struct memory_reading *reading)
{
    return reading->anonymous + reading->files + reading->shared - reading->own;
}

static void read_kernel(struct memory_reading *reading)
{
    static struct proc_text status;
    proc_read(&status, "/proc/self/status");
    int64_t shared = 1024 * proc_number(&status, "\nRssShmem:") -
                     resident_bytes((uintptr_t)plan.record, plan.record_size) -
                     nodes_resident_bytes();
    reading->anonymous = 1024 * proc_number(&status, "\nRssAnon:");
    reading->files = 1024 * proc_number(&status, "\nRssFile:");
    reading->shared = shared > 0 ? shared : 0;
    reading->threads = proc_number(&status, "\nThreads:");
    reading->mappings = 1024 * proc_number(&status, "\nVmStk:");
    first_anonymous = first_anonymous ? first_anonymous : reading->anonymous;

    /* A page also becomes private when the parent copies it or ends, and a census in either
     * process writes to every object. */
    bool may_unshare =
        plan.is_fork && !has_had_census && getppid() == parent && !plan.has_parent_taken_census();
    struct rss_reading pages;
    if ((may_unshare || mappings_may_be_lazy()) && rss_read(0, &pages)) {
        int64_t grown =
            reading->anonymous > first_anonymous ? reading->anonymous - first_anonymous : 0;
        int64_t unshared = may_unshare ? pages.private_dirty - grown - reading->own : 0;
        findings->process.unshared =
            unshared > findings->process.unshared ? unshared : findings->process.unshared;
        reading->lazy_free = pages.lazy_free;
    }
}

static void read_malloc(struct memory_reading *reading)
{
    static struct allocator_statistics statistics;
    static const char *first_break;
    allocator_statistics(&system_malloc, &statistics);
    reading->malloc_used = (int64_t)statistics.allocated_bytes;
    reading->malloc_held = (int64_t)statistics.mapped_bytes;
    first_break = first_break ? first_break : sbrk(0);
    reading->malloc_main = (const char *)sbrk(0) - first_break;
}

static struct timeline_point read_rss(const void *reading)
{
    return (struct timeline_point){.rss_bytes = rss_of(reading)};
}

static void append(const struct memory_reading *reading)
{
    struct memory_reading *all = findings->readings;
    if (findings->reading_count == MOST_READINGS) {
        findings->reading_count =
            (int)timeline_thin(all, MOST_READINGS, sizeof *all, TIMELINE_PAIRS, read_rss);
        period_ns = (reading->time_ns - all->time_ns) / (MOST_READINGS / 2);
    }
    all[findings->reading_count++] = *reading;
}

static double sampled_bytes(const struct memory_reading *reading)
{
    return (double)(reading->sampled[IN_HEAP] + reading->sampled[PYTHON_IN_MALLOC] +
                    reading->sampled[NATIVE]);
}

/* The moment at which the RSS rose says why it did. It may rise a little further, and stay there
 * when that memory has been freed. */
static bool is_better_peak(const struct memory_reading *reading)
{
    const struct memory_reading *peak = &findings->peak.reading;
    double rss = (double)rss_of(reading);

    bool was_released = sampled_bytes(reading) < STILL_NEAR * sampled_bytes(peak) &&
                        STILL_NEAR * rss < (double)rss_of(peak);
    return peak_rss == 0 ||
           (rss > (double)peak_rss && rss > (1 + (FINE_STEP - 1) / 2) * (double)rss_of(peak) &&
            !is_disturbed && !was_released);
}

/* Before the reading becomes the latest. */
static void read_times(struct memory_reading *reading, int64_t progress_ns)
{
    const struct memory_reading *before = &findings->latest.reading;
    int64_t cpu_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    int64_t used_ns = cpu_ns - counted_cpu_ns;
    int64_t passed_ns = progress_ns - before->progress_ns;
    reading->progress_ns = progress_ns;
    if (findings->reading_count > 0) {
        reading->work_ns = before->work_ns + (used_ns < passed_ns ? used_ns : passed_ns);
    }
    counted_cpu_ns = cpu_ns;
}

/* `in_pools` is negative if pymalloc was not asked. */
static int64_t correction_for(int64_t sampled, int64_t in_pools)
{
    if (in_pools >= 0) {
        latest_correction = (struct correction){in_pools - sampled, sampled};
        first_correction = has_first_correction ? first_correction : latest_correction;
        has_first_correction = true;
    }
    bool is_alike = (double)sampled >= STILL_NEAR * (double)latest_correction.sampled &&
                    STILL_NEAR * (double)sampled <= (double)latest_correction.sampled;
    return is_alike ? latest_correction.bytes : first_correction.bytes;
}

/* A peak that a library's thread saw lacks the line that the library's growth is for. */
static bool completes_peak(const struct memory_reading *reading, bool was_waiting)
{
    return was_waiting && !library_pools_has_waiting_growth() &&
           FINE_STEP * (double)rss_of(reading) >= (double)rss_of(&findings->peak.reading);
}

/* `is_asked_for`: it is not made from inside a hook. */
static void take(bool is_asked_for)
{
    int64_t progress_ns = progress_now_ns();
    /* By the clock, one wait for a processor would put off the next reading forty times as long. */
    int64_t cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    struct memory_reading reading = {.time_ns = clock_now_ns()};
    libraries_measure(&reading);
    read_kernel(&reading);
    read_malloc(&reading);
    read_times(&reading, progress_ns);
    int64_t in_pools = is_asked_for ? allocator_reports_bytes_in_pools() : -1;
    int64_t in_reserves = uses_mimalloc ? reserves_resident() : 0;

    state_lock();
    progress_set_back(progress_ns);
    struct snapshot *latest = &findings->latest;
    int64_t own_shared = mappings_measure(&reading);
    bool was_waiting = library_pools_has_waiting_growth();
    library_pools_follow(reading.mappings - reading.stacks + own_shared, is_asked_for);
    latest->reading = reading;
    samples_summarize(latest);
    latest->reading.malloc_reserves = in_reserves;
    latest->reading.heap_correction = correction_for(latest->reading.sampled[IN_HEAP], in_pools);
    append(&latest->reading);
    own_bytes = reading.own + resident_bytes((uintptr_t)plan.record, plan.record_size) +
                nodes_resident_bytes();
    if (is_better_peak(&latest->reading) || completes_peak(&latest->reading, was_waiting)) {
        findings->peak = *latest;
        nodes_note_peak();
    }
    peak_rss = rss_of(&reading) > peak_rss ? rss_of(&reading) : peak_rss;
    lines_keep_highest(&findings->highest, latest);
    lines_update(&findings->peak);
    lines_update(&findings->highest);
    state_unlock();
    mappings_name_largest(findings->process.mapping_library,
                          sizeof findings->process.mapping_library);

    progress_set_back(progress_ns);
    int64_t now_ns = clock_now_ns();
    rested_ns = now_ns + REST_FACTOR * (clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - cpu_ns);
    next_reading_ns = now_ns + period_ns > rested_ns ? now_ns + period_ns : rested_ns;
}

void readings_hold(void)
{
    while (atomic_flag_test_and_set(&is_reading)) {
        usleep(100);
    }
}

void readings_release(void)
{
    atomic_flag_clear(&is_reading);
}

void readings_take(void)
{
    readings_hold();
    take(true);
    readings_release();
}

/* After the peak, a line has come to hold much, and no census has named its holder. The latest
 * reading must be fresh, or it may show what has been freed since. */
static bool has_new_large_line(void)
{
    const struct found_line *largest = findings->latest.lines;
    bool is_new = findings->latest.count > 0 && !*largest->holder &&
                  (double)peak_rss >= NEAR_PEAK * (double)plan.expected_peak &&
                  largest->resident > new_line_bytes;
    new_line_bytes = is_new ? NEW_LINE_STEP * largest->resident : new_line_bytes;
    return is_new;
}

void readings_check(void)
{
    int64_t now_ns = clock_now_ns();
    if (is_stopped || now_ns < next_check_ns || atomic_flag_test_and_set(&is_reading)) {
        return;
    }
    next_check_ns = now_ns + SHORTEST_CHECK_PERIOD_NS;
    double rss = (double)(rss_sample(0) - own_bytes);
    bool is_near = rss >= NEAR_PEAK * (double)plan.expected_peak;
    double step = is_near || now_ns >= rested_ns ? FINE_STEP : COARSE_STEP;
    bool is_due =
        is_sampling && !is_stopped && (now_ns >= next_reading_ns || rss > step * (double)peak_rss);
    if (is_due) {
        take(false);
    }
    library_pools_note_check();
    bool wants_census =
        !is_disturbed && (is_near ? rss > CENSUS_STEP * (double)census_rss &&
                                        rss > (double)(first_rss + LEAST_GROWTH_FOR_CENSUS)
                                  : is_due && has_new_large_line());
    census_rss = wants_census ? (int64_t)rss : census_rss;
    readings_release();
    if (wants_census) {
        plan.near_peak();
    }
}

void readings_note_block(int64_t bytes)
{
    if (bytes >= LARGE_GROWTH_IN_CALL) {
        library_pools_await_return();
    }
}

/* A library has returned, which may have filled a large block or mappings of its own. A census now
 * finds the holders of the call's inputs. No variable holds its result yet, so another follows. */
static void on_return_from_library(void)
{
    busy++;
    if (is_sampling && !is_stopped && !atomic_flag_test_and_set(&is_reading)) {
        int64_t growth = rss_sample(0) - own_bytes - rss_of(&findings->latest.reading);
        bool is_rested = clock_now_ns() >= rested_ns;
        if (library_pools_has_waiting_growth() ||
            growth >= (is_rested ? LEAST_GROWTH_IN_CALL : LARGE_GROWTH_IN_CALL)) {
            take(false);
        }
        readings_release();
        if (growth >= LARGE_GROWTH_IN_CALL) {
            int64_t before = census_rss;
            next_check_ns = 0;
            readings_check();
            repeats_census |= census_rss != before;
        }
    }
    busy--;
}

bool readings_is_mostly_inherited(void)
{
    return plan.is_fork && findings->latest.reading.anonymous < 2 * first_anonymous;
}

bool readings_begin_census(bool collects)
{
    bool is_near = (double)(rss_sample(0) - own_bytes) >= STILL_NEAR * (double)census_rss;
    if (is_near) {
        readings_take();
        has_had_census |= collects;
    }
    return is_near;
}

void readings_end_census(void)
{
    int64_t rss = rss_sample(0) - own_bytes;
    peak_rss = rss > peak_rss ? rss : peak_rss;
    counted_cpu_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    census_rss = repeats_census ? 0 : census_rss;
    repeats_census = false;
    const int64_t *garbage = findings->peak.reading.garbage;
    int64_t freed = garbage[IN_HEAP] + garbage[PYTHON_IN_MALLOC] + garbage[NATIVE];
    struct found_process *found = &findings->process;
    int64_t rss_at_peak = rss_of(&findings->peak.reading);
    if ((double)freed * (double)found->freed_early_rss >=
        (double)found->freed_early * (double)rss_at_peak) {
        found->freed_early = freed;
        found->freed_early_rss = rss_at_peak;
    }
    is_disturbed = plan.should_repeat && (double)freed > DISTURBING_SHARE * (double)rss;
}

void readings_want_census_again(void)
{
    census_rss = 0;
}

void readings_stop(void)
{
    is_stopped = true;
}

/* By the readings on either side of that time. */
static int64_t progress_at(int64_t time_ns)
{
    int64_t later_ns = clock_now_ns();
    int64_t later_progress_ns = findings->progress.now_ns;
    for (int index = findings->reading_count; index-- > 0;) {
        const struct memory_reading *reading = &findings->readings[index];
        if (reading->time_ns < time_ns) {
            double part =
                (double)(time_ns - reading->time_ns) / (double)(later_ns - reading->time_ns);
            return reading->progress_ns +
                   (int64_t)(part * (double)(later_progress_ns - reading->progress_ns));
        }
        later_ns = reading->time_ns;
        later_progress_ns = reading->progress_ns;
    }
    return 0;
}

void readings_add_garbage(const struct sample *sample, int64_t since_ns)
{
    if (sample->born_ns < forked_ns) { /* it is the parent's garbage, and is counted there */
        return;
    }
    for (int index = findings->reading_count;
         index-- > 0 && findings->readings[index].time_ns >= since_ns;) {
        findings->readings[index].garbage[sample->origin] += sample->resident;
    }
    line_forget_sample(sample, progress_at(since_ns));
    struct memory_reading *others[] = {&findings->peak.reading, &findings->latest.reading};
    for (size_t index = 0; index < 2; index++) {
        others[index]->garbage[sample->origin] +=
            others[index]->time_ns >= since_ns ? sample->resident : 0;
    }
}

static void find_allocators(void)
{
    const struct allocator_backend *backend = dlsym(RTLD_DEFAULT, "mallctl") ? &jemalloc_backend
                                              : dlsym(RTLD_DEFAULT, "mi_process_info")
                                                  ? &mimalloc_backend
                                                  : &glibc_backend;
    uses_mimalloc = backend == &mimalloc_backend;
    findings->process.uses_glibc =
        backend == &glibc_backend &&
        dlsym(RTLD_NEXT, "malloc") == dlsym(RTLD_DEFAULT, "__libc_malloc") &&
        !dlsym(RTLD_DEFAULT, "tc_malloc");
    if (backend != &glibc_backend || findings->process.uses_glibc) {
        backend->open(NULL, &system_malloc, &(struct fault){0});
    }
    pools_prepare();
}

void readings_restart(const struct reading_plan *new_plan)
{
    find_allocators();
    readings_hold();
    plan = *new_plan;
    state_lock();
    findings->reading_count = 0;
    findings->peak.count = findings->latest.count = findings->highest.count = 0;
    findings->progress.imports_end_ns = findings->progress.last_fork_ns =
        findings->progress.tasks_ended_ns = findings->progress.forks_after_growth = 0;
    findings->process.freed_early = findings->process.freed_early_rss = 0;
    findings->process.is_fork = plan.is_fork;
    samples_restart();
    library_pools_restart(on_return_from_library);
    if (process != getpid()) { /* unsharing counts from the fork, whenever the load starts */
        process = getpid();
        parent = getppid();
        forked_ns = plan.is_fork ? clock_now_ns() : 0;
        first_anonymous = 0;
        has_had_census = false;
    }
    peak_rss = 0;
    census_rss = 0;
    is_disturbed = false;
    new_line_bytes = LEAST_GROWTH_FOR_CENSUS;
    period_ns = FIRST_PERIOD_NS;
    state_unlock();
    take(!plan.is_fork);
    first_rss = peak_rss;
    readings_release();
}
