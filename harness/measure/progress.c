#include "harness/measure/progress.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct progress progress_create(size_t total, bool quiet)
{
    return (struct progress){.quiet = quiet, .on_terminal = isatty(STDERR_FILENO), .total = total};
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
    struct winsize size;
    bool is_known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1;
    return (is_known ? size.ws_col : 80) - 1;
}

void progress_step(struct progress *progress, const char *name, double remaining_ns)
{
    progress->done++;
    if (progress->quiet) {
        return;
    }
    char left[64] = "";
    if (remaining_ns >= 0) {
        snprintf(left, sizeof left, ", %s left", duration_format(remaining_ns).text);
    }
    char line[1024];
    snprintf(line, sizeof line, "[%zu/%zu%s] %s", progress->done, progress->total, left, name);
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
