#include "harness/python/explain/doubts.h"

#include "harness/python/explain/growth.h"
#include "harness/python/explain/thresholds.h"

#include <math.h>

/* Gives the bytes if they reach the least amount and the least share of the whole, otherwise 0. */
static double if_at_least(struct least least, double bytes, double whole)
{
    return bytes >= fmax(least.amount, least.share * whole) ? bytes : 0;
}

static double unexplained_in(const struct account *account)
{
    return if_at_least(thresholds.memory, account_part(account, PART_UNEXPLAINED), account->rss);
}

/* Steady growth must lie on the listed lines, where it is judged. Other growth must lie on some
 * line. The end's account is from before the last collection, which may have emptied a line. */
static double growth_without_line(const struct judged_process *judged)
{
    const struct process_facts *process = judged->facts;
    const struct snapshot *latest = &process->findings->latest;
    double listed = 0;
    for (int row = 0; row < latest->count; row++) {
        listed += (double)latest->lines[row].resident;
    }
    for (size_t row = 0; row < judged->freed_lines.count; row++) {
        listed += judged->freed_lines.items[row].resident;
    }
    double on_lines = fmax((double)latest->on_lines - account_part(&process->end, PART_GARBAGE), 0);
    double steady = steady_growth(process) - fmin(listed, on_lines);
    double any = bytes_in_use(&process->end) - bytes_in_use(process->timeline) - on_lines;
    return fmax(if_at_least(thresholds.unlisted_growth, steady, process->peak.rss),
                if_at_least(thresholds.memory, any, process->peak.rss));
}

/* After a collection of ours that freed much, the RSS is no longer the program's own. */
static double highest_rss(const struct judged_process *process)
{
    double highest = process->was_disturbed ? process->facts->peak.rss : 0;
    for (size_t point = 0; !process->was_disturbed && point < process->facts->timeline_count;
         point++) {
        highest = fmax(highest, process->facts->timeline[point].rss);
    }
    return highest;
}

/* A program that grows until the clock stops it ends at a size that depends on its speed. */
static bool is_like_timed_peak(const struct diagnosis *diagnosis, double rss)
{
    const struct timed_facts *timed = &diagnosis->facts->timed;
    const struct trouble *troubles = diagnosis->troubles;
    double growth = diagnosis->small_growth.amount + troubles[LEAK].amount +
                    troubles[NATIVE_LEAK].amount + troubles[REFERENCE_LEAK].amount +
                    troubles[THREADS].amount + troubles[FROZEN_GARBAGE].amount +
                    troubles[CYCLES].amount;
    double slack = thresholds.other_peak.amount + thresholds.other_peak.share * timed->largest_rss;
    slack += timed->is_work_fixed ? 0 : (thresholds.unfixed_work_ratio - 1) * growth;
    return !(fabs(rss - timed->largest_rss) > slack);
}

struct doubts doubts_find(const struct diagnosis *diagnosis)
{
    const struct facts *facts = diagnosis->facts;
    const struct timed_facts *timed = &facts->timed;
    struct doubts doubts = {0};
    double largest_rss = 0;
    for (size_t index = 0; index < facts->processes.count; index++) {
        const struct process_facts *process = &facts->processes.items[index];
        if (!process->findings) {
            return (struct doubts){0};
        }
        doubts.unexplained = fmax(doubts.unexplained, fmax(unexplained_in(&process->peak),
                                                           unexplained_in(&process->end)));
        doubts.growth_without_line =
            fmax(doubts.growth_without_line, growth_without_line(&diagnosis->processes[index]));
        largest_rss = fmax(largest_rss, highest_rss(&diagnosis->processes[index]));
    }
    doubts.unprobed =
        if_at_least(thresholds.memory, timed->largest_unprobed_rss, timed->peak_bytes);
    if (!is_like_timed_peak(diagnosis, largest_rss)) {
        doubts.other_peak = largest_rss;
    }
    return doubts;
}
