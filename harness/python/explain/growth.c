/* A line keeps growing if, from the time that it had its first tenth, it had gained a good part by
 * two thirds of the way to the end, went on to gain more, and never lost much. Times are in steps
 * of progress; point N of a history is at the end of step N. */
#include "harness/python/explain/growth.h"

#include <math.h>

#define ONSET_SHARE 0.1
#define LEAST_SHARE_BEFORE 0.2
#define LEAST_SHARE_AFTER 0.12
#define LARGEST_DROP 0.25
#define REPEATED_SHARE 0.8 /* a line that had this much before, and gave it up, is bounded */
#define LEAST_SPAN 0.1     /* of the time after the imports */
#define LATE 0.8           /* likewise: what is freed after this was held to the end */

enum {
    FEWEST_RISES = 5,
    /* A line with so few may be one object that grows by being copied, and is then there twice. */
    FEW_BLOCKS = 4,
};

static double steps_of(int64_t time_ns, const struct findings *findings)
{
    return (double)time_ns / fmax((double)findings->step_ns, 1);
}

/* On the straight line between the points on either side. */
static double bytes_at(const struct found_line *line, double steps)
{
    int after = (int)fmin(fmax(steps, 0), HISTORY_POINTS - 1);
    double before = after ? (double)line->history[after - 1] : 0;
    return before + (steps - after) * ((double)line->history[after] - before);
}

static double highest_before(const struct found_line *line, int end)
{
    double highest = 0;
    for (int point = 0; point < end; point++) {
        highest = fmax(highest, (double)line->history[point]);
    }
    return highest;
}

bool line_was_freed_at_the_end(struct found_line *line, const struct findings *findings)
{
    double late_ns = (double)findings->imports_end_ns +
                     LATE * (double)(findings->progress_ns - findings->imports_end_ns);
    if (line->blocks <= FEW_BLOCKS && line->returned < line->bytes &&
        3 * line->returned > line->bytes) {
        line->bytes = line->returned;
        line->resident = line->resident < line->bytes ? line->resident : line->bytes;
    }
    bool was_returned =
        2 * line->returned >= line->bytes && (double)line->returned_at_ns >= late_ns;
    bool was_cancelled =
        findings->tasks_ended_ns > 0 && (double)findings->tasks_ended_ns >= late_ns &&
        2 * bytes_at(line, steps_of(findings->tasks_ended_ns, findings) - 1) >= (double)line->bytes;
    line->was_under_main |= was_cancelled;
    return 2 * line->bytes_now <= line->bytes && (was_returned || was_cancelled);
}

/* How many points come before it lost its bytes. */
static int points_before_release(const struct found_line *line, int points)
{
    double held = (1 - ONSET_SHARE) * fmin(highest_before(line, points), (double)line->bytes);
    while (points > 0 && (double)line->history[points - 1] < held) {
        points--;
    }
    return points;
}

/* Halves each point that is far above those after it. */
static void leave_out_copies(struct found_line *line, int points)
{
    for (int64_t least = line->bytes; points-- > 0;) {
        int64_t *bytes = &line->history[points];
        *bytes = 3 * *bytes > 4 * least ? *bytes / 2 : *bytes;
        least = *bytes = *bytes < least ? *bytes : least;
    }
}

static bool has_dropped(const struct found_line *line, int onset, double end)
{
    double highest = 0;
    for (int point = onset + 1; point + 1 < end && point < HISTORY_POINTS; point++) {
        highest = fmax(highest, (double)line->history[point - 1]);
        if (highest - (double)line->history[point] > LARGEST_DROP * (double)line->bytes) {
            return true;
        }
    }
    return false;
}

bool line_keeps_growing(const struct found_line *found, const struct findings *findings,
                        bool is_earlier)
{
    struct found_line line = *found;
    /* One expression that builds a large result is no leak. */
    bool was_kept = !line.is_unreached || 2 * line.native > line.bytes;
    if (line.frame.line == 0 || line.rises < FEWEST_RISES ||
        (is_earlier && !(was_kept && line_was_freed_at_the_end(&line, findings)))) {
        return false;
    }
    double bytes = (double)line.bytes;
    double end = steps_of(findings->progress_ns, findings);
    int onset = (int)fmin(fmax(end, 0), HISTORY_POINTS);
    if (is_earlier) {
        onset = points_before_release(&line, onset);
        end = fmin(end, onset + 0.5);
    }
    if (line.blocks <= FEW_BLOCKS) {
        leave_out_copies(&line, onset);
    }
    while (onset > 0 && (double)line.history[onset - 1] > ONSET_SHARE * bytes) {
        onset--;
    }
    double span = end - onset;
    double then = bytes_at(&line, onset + span * 2 / 3);
    /* What a parent builds for the workers that it then forks has stopped growing. */
    bool is_for_workers =
        findings->last_fork_ns && bytes_at(&line, steps_of(findings->last_fork_ns, findings) + 1) >=
                                      (1 - LEAST_SHARE_AFTER) * bytes;
    return span >= LEAST_SPAN * (end - steps_of(findings->imports_end_ns, findings)) &&
           then >= LEAST_SHARE_BEFORE * bytes && then <= (1 - LEAST_SHARE_AFTER) * bytes &&
           highest_before(found, onset) < REPEATED_SHARE * bytes &&
           !has_dropped(&line, onset, end) && !is_for_workers;
}
