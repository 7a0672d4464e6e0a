/* One run of gnuplot. It gets no shell, reads no start-up file, leaves no file behind, and is
 * killed if this process dies. */
#pragma once

#include "results/error.h"

#include <stddef.h>
#include <sys/types.h>

struct gnuplot {
    pid_t pid;
    int output;
    int errors;
};

struct picture {
    char *bytes; /* with a zero after them; for the caller to free */
    size_t size;
};

/* If gnuplot is missing, the error says what to install. */
bool gnuplot_start(struct gnuplot *gnuplot, const char *script, struct error *error);

/* Waits for a started run, and takes what it wrote to standard output. */
bool gnuplot_finish(struct gnuplot *gnuplot, struct picture *picture, struct error *error);
