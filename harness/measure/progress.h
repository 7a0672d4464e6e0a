/* Progress on standard error: one line that rewrites itself on a terminal, plain lines elsewhere.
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
};

struct progress progress_create(size_t total, bool quiet);

/* Announces the next step. A negative `remaining_ns` is unknown. */
void progress_step(struct progress *progress, const char *name, double remaining_ns);

/* Makes room for other output. */
void progress_clear(const struct progress *progress);

struct duration_text {
    char text[32];
};

/* "45 s", "3 min 20 s", "2 h 05 min". */
struct duration_text duration_format(double duration_ns);
