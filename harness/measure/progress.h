/* How far a study has come. The engine prints nothing: it tells a listener. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct progress {
    const struct progress_listener *listener; /* may be NULL */
    size_t done;
    size_t total;
    double remaining_ns; /* 0 if unknown */
    int64_t deadline_ns; /* by clock_now_ns: further rounds may go on until then; 0 if none will */
    const char *phase;   /* may be NULL */
};

struct progress_listener {
    void (*runs_start)(const struct progress *progress, const char *description);
    void (*cell_failed)(const char *name, const char *message);
    /* No run follows for now, so other output may. */
    void (*runs_end)(void);
};

/* Announces so many more runs. */
void progress_show(struct progress *progress, size_t runs, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

void progress_fail(const struct progress *progress, const char *name, const char *message);

/* Makes room for other output. */
void progress_clear(const struct progress *progress);

struct duration_text {
    char text[32];
};

/* "45 s", "3 min 20 s", "2 h 05 min". */
struct duration_text duration_format(double duration_ns);
