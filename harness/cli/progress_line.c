#include "harness/cli/progress_line.h"

#include "allocators/clock.h"
#include "harness/system/console.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define FIRST_GAP_NS 1e10
#define LONGEST_GAP_NS 6e11

/* One less than the terminal has, so that the line never wraps. */
static int usable_columns(void)
{
    return (int)stream_columns(stderr) - 1;
}

/* In a log, the gap between lines doubles with each line, up to a limit. */
static bool is_log_line_due(void)
{
    static int64_t next_line_ns;
    static int64_t gap_ns;
    int64_t now_ns = clock_now_ns();
    if (now_ns < next_line_ns) {
        return false;
    }
    gap_ns = (int64_t)fmin(fmax(2 * (double)gap_ns, FIRST_GAP_NS), LONGEST_GAP_NS);
    next_line_ns = now_ns + gap_ns;
    return true;
}

/* With blanks, which need no escape code. */
static void clear_line(void)
{
    if (isatty(STDERR_FILENO)) {
        fprintf(stderr, "\r%*s\r", usable_columns(), "");
    }
}

static void show_line(const struct progress *progress, const char *description)
{
    bool is_on_terminal = isatty(STDERR_FILENO);
    if (!is_on_terminal && !is_log_line_due()) {
        return;
    }
    char left[64] = "";
    double allowed_ns =
        progress->deadline_ns ? (double)(progress->deadline_ns - clock_now_ns()) : 0;
    if (allowed_ns > progress->remaining_ns) {
        snprintf(left, sizeof left, ", up to %s left", duration_format(allowed_ns).text);
    } else if (progress->remaining_ns > 0) {
        snprintf(left, sizeof left, ", %s left", duration_format(progress->remaining_ns).text);
    }
    char line[1024];
    snprintf(line, sizeof line, "[%zu/%zu%s] %s%s%s", progress->done,
             progress->total > progress->done ? progress->total : progress->done, left,
             progress->phase ? progress->phase : "", progress->phase ? ": " : "", description);
    if (!is_on_terminal) {
        fprintf(stderr, "%s\n", line);
        return;
    }
    int length = (int)strnlen(line, (size_t)usable_columns());
    while ((line[length] & 0xc0) == 0x80) { /* not inside a UTF-8 character */
        length--;
    }
    clear_line();
    fprintf(stderr, "%.*s", length, line);
}

static void show_failure(const char *name, const char *message)
{
    clear_line();
    complain("%s failed: %s", name, message);
}

const struct progress_listener progress_line = {show_line, show_failure, clear_line};
