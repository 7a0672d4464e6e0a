/* Progress on standard error: one line that rewrites itself on a terminal, a few lines elsewhere.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct progress {
    bool quiet;
    bool on_terminal;
    size_t done;
    size_t total;
    double remaining_ns; /* 0 if unknown */
    const char *phase;   /* may be NULL */
    int64_t next_line_ns;
    int64_t line_gap_ns;
};

struct progress progress_create(bool quiet);

/* Announces so many more runs. */
void progress_show(struct progress *progress, size_t runs, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Makes room for other output. */
void progress_clear(const struct progress *progress);

struct duration_text {
    char text[32];
};

/* "45 s", "3 min 20 s", "2 h 05 min". */
struct duration_text duration_format(double duration_ns);
