#include "harness/python/explain/growth.h"

#include "harness/python/explain/thresholds.h"

#include <math.h>

double bytes_in_use(const struct account *account)
{
    return account_part(account, PART_OBJECTS) + account_part(account, PART_MALLOC_USED) +
           account_part(account, PART_UNEXPLAINED) + account_part(account, PART_MAPPINGS) -
           account->stack_bytes;
}

double steady_growth(const struct process_facts *process)
{
    size_t periods = (size_t)thresholds.growth_periods;
    if (process->timeline_count <= periods) {
        return 0;
    }
    const struct account *timeline = process->timeline;
    size_t last = process->timeline_count - 1;
    double growth = bytes_in_use(&timeline[last]) - bytes_in_use(&timeline[0]);
    for (size_t period = 0; period < periods; period++) {
        double gain = bytes_in_use(&timeline[last * (period + 1) / periods]) -
                      bytes_in_use(&timeline[last * period / periods]);
        if (gain < thresholds.gain_per_period * growth) {
            return 0;
        }
    }
    return growth;
}

double most_garbage(const struct process_facts *process)
{
    double most = account_part(&process->peak, PART_GARBAGE);
    for (size_t index = 0; index < process->timeline_count; index++) {
        most = fmax(most, account_part(&process->timeline[index], PART_GARBAGE));
    }
    return most;
}

double garbage_at_peak(const struct process_facts *process)
{
    double most = account_part(&process->peak, PART_GARBAGE);
    for (size_t index = 0; index < process->timeline_count; index++) {
        const struct account *account = &process->timeline[index];
        if (account->time_ns <= process->peak.time_ns &&
            account->rss >= thresholds.near_peak_share * process->peak.rss) {
            most = fmax(most, account_part(account, PART_GARBAGE));
        }
    }
    return most;
}

static const struct account *timeline_end(const struct process_facts *process)
{
    return process->timeline + process->timeline_count;
}

static double work_of(const struct account *account)
{
    return account->work_ns;
}

static double threads_of(const struct account *account)
{
    return account->threads;
}

/* Interpolates between the accounts on either side. */
static double figure_at(const struct process_facts *process, double time_ns,
                        double (*figure_of)(const struct account *account))
{
    const struct account *before = process->timeline;
    for (const struct account *after = before; after < timeline_end(process); before = after++) {
        if (after->progress_ns > time_ns && after > before) {
            double part =
                (time_ns - before->progress_ns) / fmax(after->progress_ns - before->progress_ns, 1);
            return figure_of(before) + fmax(part, 0) * (figure_of(after) - figure_of(before));
        }
    }
    return figure_of(before);
}

double work_until(const struct process_facts *process, double time_ns)
{
    return figure_at(process, time_ns, work_of);
}

double rise_in_use_after(const struct process_facts *process, double time_ns)
{
    double first = bytes_in_use(process->timeline);
    double before = figure_at(process, time_ns, bytes_in_use);
    double after = first;
    for (const struct account *each = process->timeline; each < timeline_end(process); each++) {
        if (each->progress_ns <= time_ns) {
            before = fmax(before, bytes_in_use(each));
        } else {
            after = fmax(after, bytes_in_use(each));
        }
    }
    return (after - first) / fmax(before - first, 1);
}

double share_of_time_since_use(const struct process_facts *process, double free_bytes)
{
    const struct found_progress *progress = &process->findings->progress;
    double start_ns = (double)progress->imports_end_ns;
    double used_ns = start_ns;
    for (const struct account *each = process->timeline; each < timeline_end(process); each++) {
        if (bytes_in_use(each) >
            bytes_in_use(&process->end) + thresholds.in_use_share * free_bytes) {
            used_ns = each->progress_ns;
        }
    }
    return ((double)progress->now_ns - used_ns) / fmax((double)progress->now_ns - start_ns, 1);
}

int count_of_releases(const struct process_facts *process, double free_bytes)
{
    double swing = thresholds.batch_share * free_bytes;
    double turn = bytes_in_use(process->timeline); /* the highest since a rise, or the lowest */
    bool is_high = false;
    int count = 0;
    for (const struct account *each = process->timeline; each < timeline_end(process); each++) {
        double away = is_high ? turn - bytes_in_use(each) : bytes_in_use(each) - turn;
        if (away >= swing) {
            count += is_high;
            is_high = !is_high;
        }
        if (away >= swing || away < 0) {
            turn = bytes_in_use(each);
        }
    }
    return count;
}

static const struct account *with_most_threads(const struct process_facts *process)
{
    const struct account *most = &process->end;
    for (const struct account *each = process->timeline; each < timeline_end(process); each++) {
        most = each->threads > most->threads ? each : most;
    }
    return most;
}

double most_threads(const struct process_facts *process)
{
    return fmax(with_most_threads(process)->threads - 1,
                (double)process->findings->threads.most_of_line);
}

bool threads_keep_coming(const struct process_facts *process)
{
    const struct found_progress *progress = &process->findings->progress;
    const struct account *most = with_most_threads(process);
    double start_ns = (double)progress->imports_end_ns;
    double period_ns = (most->progress_ns - start_ns) / thresholds.growth_periods;
    double growth = most->threads - process->timeline->threads;
    for (int period = 0; period < thresholds.growth_periods; period++) {
        double gain = figure_at(process, start_ns + (period + 1) * period_ns, threads_of) -
                      figure_at(process, start_ns + period * period_ns, threads_of);
        if (gain < thresholds.gain_per_period * growth) {
            return false;
        }
    }
    return growth > 0 && most->progress_ns - start_ns >=
                             thresholds.release_start_share * ((double)progress->now_ns - start_ns);
}
