/* The small text files of /proc and /sys. Nothing here allocates. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct proc_text {
    char text[8192];
};

/* False, with an empty text, if the file is missing or empty. */
bool proc_read(struct proc_text *file, const char *path_format, ...)
    __attribute__((format(printf, 2, 3)));

/* The number that follows the label, or -1. */
int64_t proc_number(const struct proc_text *file, const char *label);
