#include "harness/measure/progress.h"

#include "results/memory.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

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

void progress_show(struct progress *progress, size_t runs, const char *format, ...)
{
    progress->done += runs;
    if (!progress->listener) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    char *description = text_format_list(format, arguments);
    va_end(arguments);
    progress->listener->runs_start(progress, description);
    free(description);
}

void progress_fail(const struct progress *progress, const char *name, const char *message)
{
    if (progress->listener) {
        progress->listener->cell_failed(name, message);
    }
}

void progress_clear(const struct progress *progress)
{
    if (progress->listener) {
        progress->listener->runs_end();
    }
}
