#include "harness/python/explain/idle.h"

#include "harness/python/explain/growth.h"
#include "harness/python/explain/kinds.h"
#include "harness/python/explain/leaks.h"
#include "harness/python/explain/lines.h"
#include "harness/python/explain/troubles.h"

#include <math.h>

/* Free memory that is no fragmentation, in bytes. */
struct excuses {
    double ending;  /* it was freed only because the program was over */
    double garbage; /* it was garbage, or lay around garbage */
};

/* Gives the bytes if they count as that kind of trouble in that account, and otherwise 0. */
static double if_much(enum kind kind, double bytes, const struct account *account)
{
    return counts_as(kind, bytes, account->rss) ? bytes : 0;
}

/* Memory that is free at the end does harm if the program has lived with it. If it was freed only
 * just now, it would do harm in a longer life if survivors pin it, unless each batch uses it again.
 */
static bool is_harmful_at_end(const struct judged_process *process, double free_bytes)
{
    const struct process_facts *facts = process->facts;
    if (!facts->findings || share_of_time_since_use(facts, free_bytes) >= thresholds.lived_share) {
        return true;
    }
    return count_of_releases(facts, free_bytes) < thresholds.fewest_batches &&
           surviving_bytes(process, false) >= thresholds.surviving_share * free_bytes;
}

/* What a forked worker had from its start is its parent's, and is judged there. */
static double own_part(const struct process_facts *process, const struct account *account,
                       enum part part)
{
    return account_part(account, part) -
           (process->is_fork ? account_part(process->timeline, part) : 0);
}

static double if_much_garbage(const struct diagnosis *diagnosis,
                              const struct process_facts *process, double bytes)
{
    bool has_gil = diagnosis->facts->timed.collector_kind != COLLECTOR_WHOLE_HEAP;
    struct least least = has_gil ? thresholds.memory : thresholds.garbage_without_gil;
    return bytes >= fmax(least.amount, least.share * process->peak.rss) ? bytes : 0;
}

/* Garbage that is a trouble leaves more free than its own size, as it lay among what lives on. */
static double room_of_garbage(const struct diagnosis *diagnosis,
                              const struct process_facts *process)
{
    double garbage = most_garbage(process);
    return if_much_garbage(diagnosis, process, garbage) > 0 ? thresholds.room_of_garbage * garbage
                                                            : garbage;
}

/* What is free at the end, less the excused bytes; or what was free even at the peak, less the room
 * that garbage had left by then. */
static double kept_free(const struct judged_process *process, enum kind kind, enum part part,
                        struct excuses excused)
{
    const struct process_facts *facts = process->facts;
    double left_by_garbage = excused.garbage - account_part(&facts->peak, PART_GARBAGE);
    double at_peak =
        if_much(kind, own_part(facts, &facts->peak, part) - left_by_garbage, &facts->peak);
    double at_end = if_much(
        kind, own_part(facts, &facts->end, part) - excused.ending - excused.garbage, &facts->end);
    return at_peak > 0 || is_harmful_at_end(process, at_end) ? fmax(at_peak, at_end) : 0;
}

static bool is_in_thread_arenas(const struct judged_process *process, double free_bytes)
{
    return process->large_threads >= thresholds.fewest_large_threads &&
           main_arena_bytes(process->facts) < thresholds.most * free_bytes;
}

static const struct judged_line *line_of_garbage(const struct judged_process *process)
{
    const struct judged_line *most = largest_line(process);
    for (size_t index = 0; most && index < process->peak_lines.count; index++) {
        const struct judged_line *line = &process->peak_lines.items[index];
        if (line->found->frame.line > 0 &&
            fmin((double)line->found->holding.garbage_bytes, line->bytes) >
                fmin((double)most->found->holding.garbage_bytes, most->bytes)) {
            most = line;
        }
    }
    return most;
}

/* A freeze takes the garbage that waits out of the collector's sight, and restarts its counts. */
static bool was_garbage_frozen(const struct process_facts *process)
{
    double freeze_ns =
        process->findings ? (double)process->findings->progress.uncollected_freeze_ns : 0;
    return freeze_ns > 0 && freeze_ns >= thresholds.late_share * process->peak.progress_ns;
}

/* What the lines at the peak held for a short time only, or above their usual level; and has been
 * freed since. Its line is the one that is furthest above its own usual level; one that was
 * freed counts double for that. */
static void find_temporaries(struct diagnosis *diagnosis, const struct judged_process *process)
{
    const struct found_progress *progress = &process->facts->findings->progress;
    struct trouble culprits = {0};
    double rise = 0;
    double freed = 0;
    double brief = 0;
    for (size_t index = 0; index < process->peak_lines.count; index++) {
        const struct judged_line *line = &process->peak_lines.items[index];
        const struct found_line *found = line->found;
        if (found->frame.line == 0 || line->is_growing || line->is_of_threads) {
            continue;
        }
        double lost = line->resident * fmax(1 - (double)found->bytes_now / line->bytes, 0);
        double share = line_usual_share(line, progress);
        freed += lost;
        brief += share <= thresholds.brief_share ? lost : 0;
        rise += line->resident * (1 - share);
        trouble_add(&culprits, (line->resident + lost) * (1 - share), process, line);
    }
    const struct account *peak = &process->facts->peak;
    double bytes = fmax(brief, fmin(freed, rise)) - account_part(peak, PART_GARBAGE);
    bytes = within_timed_run(diagnosis, process, bytes);
    if (counts_as(PEAK, bytes, peak->rss)) {
        trouble_add(&diagnosis->troubles[PEAK], bytes, process, culprits.line);
    }
}

/* Memory that was freed only by the ending, or as garbage, is not fragmentation. Nor is what
 * allocators keep for each of too many threads. */
void idle_memory_find(struct diagnosis *diagnosis, const struct judged_process *process,
                      double freed_bytes)
{
    const struct process_facts *facts = process->facts;
    double amounts[KIND_COUNT] = {0};
    double lazy =
        fmax(account_part(&facts->peak, PART_LAZY_FREE), account_part(&facts->end, PART_LAZY_FREE));
    amounts[LAZY_FREE] = if_much(LAZY_FREE, lazy, &facts->end);
    amounts[was_garbage_frozen(facts) ? FROZEN_GARBAGE : CYCLES] =
        if_much_garbage(diagnosis, facts, garbage_at_peak(facts));
    if (!process->has_too_many_threads) {
        struct excuses excused = {freed_bytes, room_of_garbage(diagnosis, facts)};
        double in_malloc = kept_free(process, MALLOC_FRAGMENTATION, PART_MALLOC_FREE, excused);
        amounts[is_in_thread_arenas(process, in_malloc) ? THREAD_ARENAS : MALLOC_FRAGMENTATION] =
            in_malloc;
        amounts[PYMALLOC_FRAGMENTATION] =
            kept_free(process, PYMALLOC_FRAGMENTATION, PART_PYMALLOC_FREE, excused);
    }
    bool has_idle_memory = false;
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        double bytes = within_timed_run(diagnosis, process, amounts[kind]);
        if (bytes >= kinds[kind].least->amount) {
            bool is_garbage = kind == CYCLES || kind == FROZEN_GARBAGE;
            trouble_add(&diagnosis->troubles[kind], bytes, process,
                        is_garbage ? line_of_garbage(process) : NULL);
            has_idle_memory = true;
        }
    }
    if (facts->findings && !has_idle_memory) {
        find_temporaries(diagnosis, process);
    }
}
