/* A line keeps growing if it gained a good part of its bytes between its onset and a checkpoint,
 * gained more after the checkpoint, never lost much, and was not then put to use. A line that also
 * serves the start-up or a buffer keeps growing if its floor does. thresholds.h names each figure.
 *
 * Times are in steps of progress. Point N of a history is the line's bytes at the end of step N. */
#include "harness/python/explain/lines.h"

#include "harness/python/explain/growth.h"
#include "harness/python/explain/thresholds.h"

#include <math.h>
#include <string.h>

/* What a line is judged against. */
struct whole_run {
    const struct process_facts *process;
    const struct found_progress *progress;
    const struct timed_facts *timed;
};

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

/* What a parent builds for the workers that it then forks has stopped growing, unless the parent
 * grows from fork to fork. */
static bool was_built_for_workers(const int64_t *history, double bytes,
                                  const struct found_progress *progress)
{
    return progress->last_fork_ns > 0 && progress->forks_after_growth < thresholds.growing_forks &&
           bytes_at(history, steps_of(progress->last_fork_ns, progress) + 1) >=
               (1 - thresholds.gained_after) * bytes;
}

static int first_point_with(const int64_t *history, int from, int points, double bytes)
{
    while (from < points && (double)history[from] < bytes) {
        from++;
    }
    return from;
}

/* The most steps in a row without growth. */
static int longest_rest(const int64_t *history, int from, int to, double bytes)
{
    int longest = 0;
    for (int point = from; point < to; point++) {
        double more = (double)history[point] + (1 - thresholds.full_share) / 2 * bytes;
        int rest = first_point_with(history, point, to, more) - point - 1;
        longest = rest > longest ? rest : longest;
    }
    return longest;
}

/* A leak grows until the program ends. A batch job's input stops growing, and the program then
 * works on it, or makes a result of about its size. Waiting and gc.collect() are no such work. */
static bool was_put_to_use(const int64_t *history, int onset, int points, double bytes,
                           const struct whole_run *run)
{
    double step_ns = (double)run->progress->step_ns;
    int nearly_full =
        first_point_with(history, onset, points, (1 - thresholds.onset_share) * bytes);
    double rise = rise_in_use_after(run->process, nearly_full * step_ns);
    if (rise >= thresholds.least_result && rise <= thresholds.largest_result) {
        return true;
    }
    if (most_threads(run->process) >= thresholds.very_many_threads) { /* ending them is work too */
        return false;
    }
    int full = first_point_with(history, onset, points, thresholds.full_share * bytes);
    int last = points - 1;
    while (last > full && (double)history[last] < thresholds.full_share * bytes) {
        last--;
    }
    double work_when_full = work_until(run->process, (full + 1) * step_ns);
    double growing_ns = work_when_full - work_until(run->process, onset * step_ns);
    double using_ns =
        work_until(run->process, (last + 1) * step_ns) - work_when_full - run->timed->explicit_ns;
    return last - full > 2 * longest_rest(history, onset, full, bytes) &&
           last - full >= thresholds.use_share * (full - onset) &&
           using_ns > fmax(thresholds.use_share * growing_ns, thresholds.least_use_ns);
}

static bool grows_as_a_whole(const struct judged_line *line, const int64_t *history, int onset,
                             double end)
{
    double at_checkpoint = bytes_at(history, onset + thresholds.checkpoint * (end - onset));
    return at_checkpoint >= thresholds.gained_before * line->bytes &&
           at_checkpoint <= (1 - thresholds.gained_after) * line->bytes &&
           !has_dropped(history, onset, end, line->bytes);
}

/* Lowers each point to the line's floor: the least that the line held from then on. Gives the most
 * that a point was lowered by. */
static double lower_to_floor(int64_t *history, int points)
{
    double swing = 0;
    for (int point = points - 2; point >= 0; point--) {
        swing = fmax(swing, (double)(history[point] - history[point + 1]));
        history[point] = history[point] < history[point + 1] ? history[point] : history[point + 1];
    }
    return swing;
}

/* How much a line's floor rose, at the pace of its slowest period; 0 unless the floor rose evenly,
 * and by more than a swing could feign. The first period is the start-up's, and the last period may
 * end with a full buffer. Leaves in the history only what lies above the start-up's bytes. */
static double growth_of_floor(int64_t *history, int onset, int points, double bytes)
{
    int periods = thresholds.growth_periods + 1;
    if (points - onset < 2 * periods) {
        return 0;
    }
    double swing = lower_to_floor(history, points);
    double span = points - 1 - onset;
    double after_start = bytes_at(history, onset + 1 + span / periods);
    double before = after_start;
    double first_gain = 0;
    double least_gain = INFINITY;
    for (int period = 2; period <= periods; period++) {
        double after = bytes_at(history, onset + 1 + span * period / periods);
        first_gain = period == 2 ? after - before : first_gain;
        least_gain = fmin(least_gain, after - before);
        before = after;
    }
    for (int point = 0; point < HISTORY_POINTS; point++) {
        history[point] = (int64_t)fmax((double)history[point] - after_start + least_gain, 0);
    }
    double growth = periods * least_gain;
    /* Under a buffer, the floor rises in stairs, and one period may have a stair more. */
    double first_pace = fmax(first_gain - swing, first_gain / 2);
    bool is_steady = least_gain >= thresholds.floor_pace * first_pace &&
                     growth >= thresholds.floor_over_swing * swing &&
                     growth >= thresholds.floor_share * bytes;
    return is_steady ? fmin(growth, bytes) : 0;
}

/* `was_freed`: the line lost its bytes as the program ended, and is judged up to that loss. Sets
 * the line's `was_put_to_use` and `growing_share`. */
static bool keeps_growing(struct judged_line *line, const struct whole_run *run, bool was_freed)
{
    const struct found_progress *progress = run->progress;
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
    if (end - onset <
            thresholds.least_span * (end - steps_of(progress->imports_end_ns, progress)) ||
        highest_before(found->history, onset) >= thresholds.repeated_share * line->bytes) {
        return false;
    }
    double top = line->bytes; /* of the history, as it is judged */
    bool grew = grows_as_a_whole(line, history, onset, end);
    if (!grew) {
        double growth = growth_of_floor(history, onset, points, line->bytes);
        grew = growth > 0;
        if (grew) {
            line->growing_share = growth / line->bytes;
            top = (double)history[points - 1];
        }
    }
    grew = grew && !was_built_for_workers(history, top, progress);
    line->was_put_to_use =
        grew && found->blocks > thresholds.few_blocks && found->holding.kind != HOLDER_LIBRARY &&
        was_put_to_use(history, onset, points, fmax(top, highest_before(history, points)), run);
    return grew && !line->was_put_to_use;
}

/* One object that stands for a library's whole pool is no holder that the user could bound. */
static struct judged_line line_as_found(const struct found_line *found, const struct whole_run *run)
{
    double most_bytes = thresholds.most * (double)found->bytes;
    struct judged_line line = {
        .found = found,
        .bytes = (double)found->bytes,
        .resident = (double)found->resident,
        .growing_share = 1,
        .is_native = (double)found->native > most_bytes,
        .library = run->process->findings->process.mapping_library,
        .is_mapped = (double)found->mapped > most_bytes,
    };
    line.has_holder = *found->holder && found->frame.line > 0 &&
                      found->owned_share >= thresholds.most &&
                      (!line.is_mapped || found->holding.owned_blocks > thresholds.few_blocks);
    line.is_bounded =
        line.has_holder && found->holding.filled_percent >= thresholds.bounded_percent;
    return line;
}

/* What a cell's own freeze hides from a census cannot be told from what nothing holds. */
static void judge_unheld(struct judged_line *line, const struct whole_run *run)
{
    const struct found_holding *holding = &line->found->holding;
    double unreached = (double)(holding->frozen_bytes + holding->unheld_bytes);
    if (line->found->frame.line > 0 && !line->is_native && !run->timed->was_frozen_by_cell &&
        unreached >= thresholds.unheld_share * line->bytes) {
        line->is_frozen = holding->frozen_bytes > holding->unheld_bytes;
        line->is_unheld = !line->is_frozen;
        line->has_holder = false;
    }
}

/* As a share of the time after the imports. */
static double lateness(double time_ns, const struct found_progress *progress)
{
    return (time_ns - (double)progress->imports_end_ns) /
           fmax((double)(progress->now_ns - progress->imports_end_ns), 1);
}

static int points_so_far(const struct found_progress *progress)
{
    return (int)fmin(fmax(steps_of(progress->now_ns, progress), 0), HISTORY_POINTS);
}

/* A collection that happens to fall near the end is no return and no shutdown. A census would have
 * found the holder of a leak, and a leak is no garbage before the end. */
static bool was_waiting_garbage(const struct judged_line *line, const struct whole_run *run)
{
    double released = thresholds.released_share * line->bytes;
    return !line->has_holder && (double)line->found->holding.garbage_bytes >= released &&
           garbage_at_peak(run->process) >= thresholds.most * released;
}

/* False unless the line held its bytes until the program was over. A queue that its readers empty
 * has been a backlog, however late that is. */
static bool find_release(struct judged_line *line, const struct whole_run *run, double start)
{
    const struct found_line *found = line->found;
    const struct found_progress *progress = run->progress;
    double released = thresholds.released_share * line->bytes;
    if (lateness((double)progress->tasks_ended_ns, progress) >= thresholds.late_share &&
        bytes_at(found->history, steps_of(progress->tasks_ended_ns, progress) - 1) >= released) {
        line->release = RELEASED_BY_CANCELLING;
        return true;
    }
    if (was_waiting_garbage(line, run)) {
        return false;
    }
    if ((double)found->returned >= released &&
        lateness((double)found->returned_at_ns, progress) >= thresholds.late_share) {
        line->release = RELEASED_BY_RETURN;
        return true;
    }
    line->release = RELEASED_BY_SHUTDOWN;
    return start >= thresholds.late_share && found->holding.kind != HOLDER_QUEUE &&
           most_garbage(run->process) < released;
}

/* For a line from before the end. True if it held its bytes until the program was over, and lost
 * them then. What the program frees itself counts only if it had kept growing. */
static bool judge_freed_line(struct judged_line *line, const struct whole_run *run)
{
    const struct found_line *found = line->found;
    const struct found_progress *progress = run->progress;
    double returned = (double)found->returned;
    if (found->blocks <= thresholds.few_blocks && returned < line->bytes &&
        returned > thresholds.returned_of_copy * line->bytes) {
        line->bytes = returned;
        line->resident = fmin(line->resident, returned);
    }
    int points = points_before_release(found->history, points_so_far(progress), line->bytes);
    double start = lateness((points + 0.5) * (double)progress->step_ns, progress);
    if (line->bytes - (double)found->bytes_now < thresholds.released_share * line->bytes ||
        !find_release(line, run, start)) {
        return false;
    }
    /* One expression that builds a large result is no leak. */
    bool is_temporary = found->unreached_share > thresholds.unreached_share && !line->is_native;
    line->is_growing =
        !is_temporary && start >= thresholds.release_start_share && keeps_growing(line, run, true);
    return line->is_growing || line->release != RELEASED_BY_SHUTDOWN;
}

void lines_judge(struct judged_process *process, const struct timed_facts *timed)
{
    const struct findings *findings = process->facts->findings;
    const struct whole_run run = {process->facts, &findings->progress, timed};
    for (int row = 0; row < findings->latest.count; row++) {
        struct judged_line line = line_as_found(&findings->latest.lines[row], &run);
        line.is_growing = keeps_growing(&line, &run, false);
        judge_unheld(&line, &run);
        process->lines.items[process->lines.count++] = line;
    }
    for (int row = 0; row < findings->highest.count; row++) {
        struct judged_line line = line_as_found(&findings->highest.lines[row], &run);
        if (judge_freed_line(&line, &run)) {
            process->freed_lines.items[process->freed_lines.count++] = line;
        }
    }
    for (int row = 0; row < findings->peak.count; row++) {
        struct judged_line line = line_as_found(&findings->peak.lines[row], &run);
        const struct judged_line *later = line_list_find(&process->freed_lines, line.found->index);
        later = later ? later : line_list_find(&process->lines, line.found->index);
        bool may_be_copy = line.found->blocks <= thresholds.few_blocks;
        double least_share = may_be_copy ? thresholds.returned_of_copy : thresholds.most;
        if (later && later->bytes >= least_share * line.bytes) {
            line.is_growing = later->is_growing;
            line.has_holder &= !later->is_unheld && !later->is_frozen;
        }
        process->peak_lines.items[process->peak_lines.count++] = line;
    }
}

double line_usual_share(const struct judged_line *line, const struct found_progress *progress)
{
    int end = points_so_far(progress);
    int first = (int)fmin(fmax(steps_of(progress->imports_end_ns, progress), 0), end);
    double sum = 0;
    for (int point = first; point < end; point++) {
        sum += fmin((double)line->found->history[point] / line->bytes, 1);
    }
    return sum / fmax(end - first, 1);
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
