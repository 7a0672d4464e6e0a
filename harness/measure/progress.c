#include "harness/measure/progress.h"

#include "allocators/clock.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIRST_GAP_NS 1e10
#define LONGEST_GAP_NS 6e11

struct progress progress_create(bool quiet)
{
    return (struct progress){.quiet = quiet, .on_terminal = isatty(STDERR_FILENO)};
}

struct duration_text duration_format(double duration_ns)
{
    struct duration_text duration;
    long seconds = lround(ceil(duration_ns / 1e9));
    if (seconds < 60) {
        snprintf(duration.text, sizeof duration.text, "%d s", (int)seconds);
    } else if (seconds < 3600) {
        snprintf(duration.text, sizeof duration.text, "%d min %02d s", (int)seconds / 60,
                 (int)seconds % 60);
    } else {
        snprintf(duration.text, sizeof duration.text, "%d h %02d min", (int)(seconds / 3600),
                 (int)(seconds / 60 % 60));
    }
    return duration;
}

/* One less than the terminal has, so that the line never wraps. */
static int usable_columns(void)
{
    return (int)stream_columns(stderr) - 1;
}

/* In a log, each line comes twice as long after the last as that did, up to a limit. */
static bool is_log_line_due(struct progress *progress)
{
    int64_t now_ns = clock_now_ns();
    if (now_ns < progress->next_line_ns) {
        return false;
    }
    progress->line_gap_ns =
        (int64_t)fmin(fmax(2 * (double)progress->line_gap_ns, FIRST_GAP_NS), LONGEST_GAP_NS);
    progress->next_line_ns = now_ns + progress->line_gap_ns;
    return true;
}

void progress_show(struct progress *progress, size_t runs, const char *format, ...)
{
    progress->done += runs;
    if (progress->quiet || (!progress->on_terminal && !is_log_line_due(progress))) {
        return;
    }
    char left[64] = "";
    if (progress->remaining_ns > 0) {
        snprintf(left, sizeof left, ", %s left", duration_format(progress->remaining_ns).text);
    }
    char line[1024];
    int used = snprintf(line, sizeof line, "[%zu/%zu%s] %s%s", progress->done,
                        progress->total > progress->done ? progress->total : progress->done, left,
                        progress->phase ? progress->phase : "", progress->phase ? ": " : "");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);
    if (!progress->on_terminal) {
        fprintf(stderr, "%s\n", line);
        return;
    }
    int length = (int)strnlen(line, (size_t)usable_columns());
    while ((line[length] & 0xc0) == 0x80) { /* not inside a UTF-8 character */
        length--;
    }
    progress_clear(progress);
    fprintf(stderr, "%.*s", length, line);
}

/* With blanks, which need no escape code. */
void progress_clear(const struct progress *progress)
{
    if (progress->on_terminal && !progress->quiet) {
        fprintf(stderr, "\r%*s\r", usable_columns(), "");
    }
}
