#include "harness/python/explain/collector.h"

#include "harness/python/explain/kinds.h"
#include "harness/python/explain/troubles.h"

#include <math.h>

/* The largest line of the processes that no fork made: the heap that all of them have. */
static const struct judged_line *line_of_heap(const struct diagnosis *diagnosis)
{
    const struct judged_line *largest = NULL;
    for (size_t index = 0; index < diagnosis->facts->processes.count; index++) {
        const struct judged_process *process = &diagnosis->processes[index];
        const struct judged_line *line = process->facts->is_fork ? NULL : largest_line(process);
        if (line && (!largest || line->resident > largest->resident)) {
            largest = line;
        }
    }
    return largest && largest->resident >= thresholds.leak.amount ? largest : NULL;
}

/* Each worker may copy little, so it is their sum that has to be much. The timed run's PSS holds
 * the inherited memory once, and every copy of it. */
static void find_unsharing(struct diagnosis *diagnosis)
{
    struct trouble copied = {0};
    double inherited = INFINITY;
    double by_collections = 0;
    for (size_t index = 0; index < diagnosis->facts->processes.count; index++) {
        const struct judged_process *process = &diagnosis->processes[index];
        const struct findings *findings = process->facts->findings;
        by_collections += findings ? (double)findings->process.copied_by_collections : 0;
        if (findings && process->facts->is_fork && findings->process.unshared > 0) {
            trouble_add(&copied, (double)findings->process.unshared, process, NULL);
            const struct account *first = process->facts->timeline;
            inherited = fmin(inherited, first->rss - account_part(first, PART_FILES));
        }
    }
    diagnosis->share_copied_by_collections = fmin(by_collections / fmax(copied.amount, 1), 1);
    copied.amount = fmin(copied.amount, diagnosis->facts->timed.peak_pss_bytes - inherited);
    copied.line = line_of_heap(diagnosis);
    if (counts_as(COPY_ON_WRITE, copied.amount, diagnosis->facts->timed.peak_bytes)) {
        diagnosis->troubles[COPY_ON_WRITE] = copied;
    }
}

static void add_time(struct diagnosis *diagnosis, enum kind kind, double time_ns, double share)
{
    if (time_ns >= kinds[kind].least->amount && share >= kinds[kind].least->share) {
        diagnosis->troubles[kind] = (struct trouble){.amount = time_ns, .share = share};
    }
}

/* The collector's share is by the clock, and is split in the same proportion as its CPU time. */
static void find_collecting_time(struct diagnosis *diagnosis)
{
    const struct timed_facts *timed = &diagnosis->facts->timed;
    if (isnan(timed->gc_share)) {
        add_time(diagnosis, EXPLICIT_COLLECTIONS, timed->explicit_ns,
                 fmin(timed->explicit_ns / timed->run_ns, 1));
        return;
    }
    double explicit_share =
        timed->gc_share * fmin(timed->explicit_ns / fmax(timed->collecting_ns, 1), 1);
    double automatic_share = timed->gc_share - explicit_share;
    add_time(diagnosis, EXPLICIT_COLLECTIONS, timed->explicit_ns, explicit_share);
    add_time(diagnosis, COLLECTOR_TIME, automatic_share * timed->run_ns, automatic_share);
}

/* The calls are timed in the explained run. They took no longer than the whole timed run. */
static void find_gc_calls(struct diagnosis *diagnosis)
{
    const struct timed_facts *timed = &diagnosis->facts->timed;
    struct trouble calls = {0};
    for (size_t index = 0; index < diagnosis->facts->processes.count; index++) {
        const struct judged_process *process = &diagnosis->processes[index];
        double time_ns = 0;
        for (size_t each = 0; process->facts->findings && each < GC_FUNCTIONS; each++) {
            time_ns += (double)process->facts->findings->gc_calls[each].time_ns;
        }
        if (time_ns > 0) {
            trouble_add(&calls, time_ns, process, NULL);
        }
    }
    calls.amount = fmin(calls.amount, timed->busy_ns);
    calls.share = calls.amount / timed->busy_ns;
    if (counts_as(GC_CALLS, calls.amount, timed->busy_ns)) {
        diagnosis->troubles[GC_CALLS] = calls;
    }
}

static bool is_long_and_idle(const struct timed_pause *pause)
{
    return pause->may_be_full && pause->cpu_ns >= thresholds.long_pause.amount &&
           pause->collected * thresholds.pause_ns_per_object_freed <= pause->cpu_ns;
}

static void add_stall(struct stalls *stalls, const struct timed_pause *pause)
{
    stalls->count++;
    stalls->collected += pause->collected;
    stalls->longest_ns = fmax(stalls->longest_ns, pause->cpu_ns);
    stalls->total_ns += pause->cpu_ns;
}

/* While a heap is being built, each full collection finds it larger, and a freeze could not spare
 * that collection. So stalls are long pauses in a row over a heap of the same size. */
static struct stalls stalls_in(const struct timed_facts *timed)
{
    struct stalls stalls = {0};
    const struct timed_pause *before = NULL;
    bool was_stall = false;
    for (size_t index = 0; index < timed->pause_count; index++) {
        const struct timed_pause *pause = &timed->pauses[index];
        if (!is_long_and_idle(pause)) {
            continue;
        }
        bool is_stall =
            before && pause->highest_rss <= thresholds.same_heap_ratio *
                                                fmin(before->highest_rss, pause->earlier_rss);
        if (is_stall && !was_stall) {
            add_stall(&stalls, before);
        }
        if (is_stall) {
            add_stall(&stalls, pause);
        }
        was_stall = is_stall;
        before = pause;
    }
    return stalls;
}

/* The pauses of all processes are in one list, and each worker may have had just one. */
static void find_long_pauses(struct diagnosis *diagnosis)
{
    struct stalls stalls = stalls_in(&diagnosis->facts->timed);
    if ((size_t)stalls.count > diagnosis->facts->processes.count &&
        stalls.total_ns >= thresholds.least_stalled_ns &&
        diagnosis->troubles[EXPLICIT_COLLECTIONS].amount == 0) {
        diagnosis->stalls = stalls;
        diagnosis->troubles[LONG_PAUSES] = (struct trouble){
            .amount = stalls.longest_ns,
            .share = thresholds.share_of_long_pauses,
            .line = line_of_heap(diagnosis),
        };
    }
}

void collector_troubles_find(struct diagnosis *diagnosis)
{
    find_unsharing(diagnosis);
    find_collecting_time(diagnosis);
    find_gc_calls(diagnosis);
    find_long_pauses(diagnosis);
}
