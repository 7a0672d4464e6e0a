/* A line keeps growing if it gained a good part of its bytes between its onset and a checkpoint,
 * gained more after the checkpoint, and never lost much. thresholds.h names each figure.
 *
 * Times are in steps of progress. Point N of a history is the line's bytes at the end of step N. */
#include "harness/python/explain/lines.h"

#include "harness/python/explain/thresholds.h"

#include <math.h>
#include <string.h>

static double steps_of(int64_t time_ns, const struct found_progress *progress)
{
    return (double)time_ns / fmax((double)progress->step_ns, 1);
}

/* Interpolates between the points on either side. */
static double bytes_at(const int64_t *history, double steps)
{
    int after = (int)fmin(fmax(steps, 0), HISTORY_POINTS - 1);
    double before = after ? (double)history[after - 1] : 0;
    return before + (steps - after) * ((double)history[after] - before);
}

static double highest_before(const int64_t *history, int end)
{
    double highest = 0;
    for (int point = 0; point < end; point++) {
        highest = fmax(highest, (double)history[point]);
    }
    return highest;
}

/* How many points come before the line lost its bytes. */
static int points_before_release(const int64_t *history, int points, double bytes)
{
    double held = (1 - thresholds.onset_share) * fmin(highest_before(history, points), bytes);
    while (points > 0 && (double)history[points - 1] < held) {
        points--;
    }
    return points;
}

/* An object that grows by being copied is there twice for a moment. Halves each point that is far
 * above the later points. */
static void leave_out_copies(int64_t *history, int points, double bytes)
{
    double least_later = bytes;
    for (int point = points - 1; point >= 0; point--) {
        double held = (double)history[point];
        if (held > thresholds.copy_ratio * least_later) {
            held /= 2;
        }
        least_later = fmin(held, least_later);
        history[point] = (int64_t)least_later;
    }
}

static bool has_dropped(const int64_t *history, int onset, double end, double bytes)
{
    double highest = 0;
    for (int point = onset + 1; point + 1 < end && point < HISTORY_POINTS; point++) {
        highest = fmax(highest, (double)history[point - 1]);
        if (highest - (double)history[point] > thresholds.largest_drop * bytes) {
            return true;
        }
    }
    return false;
}

/* What a parent builds for the workers that it then forks has stopped growing. */
static bool was_built_for_workers(const int64_t *history, double bytes,
                                  const struct found_progress *progress)
{
    return progress->last_fork_ns > 0 &&
           bytes_at(history, steps_of(progress->last_fork_ns, progress) + 1) >=
               (1 - thresholds.gained_after) * bytes;
}

/* `was_freed`: the line lost its bytes as the program ended, and is judged up to that loss. */
static bool keeps_growing(const struct judged_line *line, const struct found_progress *progress,
                          bool was_freed)
{
    const struct found_line *found = line->found;
    if (found->frame.line == 0 || found->rises < thresholds.fewest_rises) {
        return false;
    }
    int64_t history[HISTORY_POINTS];
    memcpy(history, found->history, sizeof history);
    double end = steps_of(progress->now_ns, progress);
    int points = (int)fmin(fmax(end, 0), HISTORY_POINTS);
    if (was_freed) {
        points = points_before_release(history, points, line->bytes);
        end = fmin(end, points + 0.5); /* the loss came within the next step */
    }
    if (found->blocks <= thresholds.few_blocks) {
        leave_out_copies(history, points, line->bytes);
    }
    int onset = points;
    while (onset > 0 && (double)history[onset - 1] > thresholds.onset_share * line->bytes) {
        onset--;
    }
    double span = end - onset;
    double at_checkpoint = bytes_at(history, onset + thresholds.checkpoint * span);
    return span >= thresholds.least_span * (end - steps_of(progress->imports_end_ns, progress)) &&
           at_checkpoint >= thresholds.gained_before * line->bytes &&
           at_checkpoint <= (1 - thresholds.gained_after) * line->bytes &&
           highest_before(found->history, onset) < thresholds.repeated_share * line->bytes &&
           !has_dropped(history, onset, end, line->bytes) &&
           !was_built_for_workers(history, line->bytes, progress);
}

static struct judged_line line_as_found(const struct found_line *found)
{
    double most_bytes = thresholds.most * (double)found->bytes;
    return (struct judged_line){
        .found = found,
        .bytes = (double)found->bytes,
        .resident = (double)found->resident,
        .has_holder =
            *found->holder && found->frame.line > 0 && found->owned_share >= thresholds.most,
        .is_native = (double)found->native > most_bytes,
        .is_mapped = (double)found->mapped > most_bytes,
    };
}

static bool is_late(int64_t time_ns, const struct found_progress *progress)
{
    return (double)(time_ns - progress->imports_end_ns) >=
           thresholds.late_share * (double)(progress->now_ns - progress->imports_end_ns);
}

/* For a line from before the end. True if it held its bytes until the program was over, and lost
 * them only as a function returned or as asyncio.run cancelled its tasks. */
static bool judge_freed_line(struct judged_line *line, const struct found_progress *progress)
{
    const struct found_line *found = line->found;
    double returned = (double)found->returned;
    if (found->blocks <= thresholds.few_blocks && returned < line->bytes &&
        returned > thresholds.returned_of_copy * line->bytes) {
        line->bytes = returned;
        line->resident = fmin(line->resident, returned);
    }
    double released = thresholds.released_share * line->bytes;
    bool was_returned = returned >= released && is_late(found->returned_at_ns, progress);
    line->was_cancelled =
        progress->tasks_ended_ns > 0 && is_late(progress->tasks_ended_ns, progress) &&
        bytes_at(found->history, steps_of(progress->tasks_ended_ns, progress) - 1) >= released;
    if (line->bytes - (double)found->bytes_now < released ||
        !(was_returned || line->was_cancelled)) {
        return false;
    }
    /* One expression that builds a large result is no leak. */
    bool is_temporary = found->unreached_share > thresholds.unreached_share && !line->is_native;
    line->is_growing = !is_temporary && keeps_growing(line, progress, true);
    return true;
}

void lines_judge(struct judged_process *process)
{
    const struct findings *findings = process->facts->findings;
    const struct found_progress *progress = &findings->progress;
    for (int row = 0; row < findings->latest.count; row++) {
        struct judged_line line = line_as_found(&findings->latest.lines[row]);
        line.is_growing = keeps_growing(&line, progress, false);
        process->lines.items[process->lines.count++] = line;
    }
    for (int row = 0; row < findings->peak.count; row++) {
        struct judged_line line = line_as_found(&findings->peak.lines[row]);
        struct judged_line freed = line;
        line.is_growing = judge_freed_line(&freed, progress) && freed.is_growing;
        process->peak_lines.items[process->peak_lines.count++] = line;
    }
    for (int row = 0; row < findings->highest.count; row++) {
        struct judged_line line = line_as_found(&findings->highest.lines[row]);
        if (judge_freed_line(&line, progress)) {
            process->freed_lines.items[process->freed_lines.count++] = line;
        }
    }
}

const struct judged_line *line_list_find(const struct line_list *lines, int index)
{
    for (size_t row = 0; row < lines->count; row++) {
        if (lines->items[row].found->index == index) {
            return &lines->items[row];
        }
    }
    return NULL;
}
