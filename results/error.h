/* Why an operation outside the measured process failed. Only the command line prints one. */
#pragma once

#include <stdbool.h>

struct error {
    char message[2048];
};

/* The old message may be one of the arguments. */
void error_format(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3), cold));

/* Sets the message and is false: `return FAIL(error, "%s is empty", path);` */
#define FAIL(error, ...) (error_format((error), __VA_ARGS__), false)
