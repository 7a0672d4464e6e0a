/* Why something on the measured side (allocator, heap, workload) could not go on.
 * A fault owns no memory, so it can be set when the allocator under test has none left. */
#pragma once

#include <stdbool.h>

struct fault {
    char message[1024];
};

void fault_format(struct fault *fault, const char *format, ...)
    __attribute__((format(printf, 2, 3), cold));

/* Sets the message and is false: `return FAULT(fault, "out of memory");` */
#define FAULT(fault, ...) (fault_format((fault), __VA_ARGS__), false)

/* Adds to the message, cutting it short if it does not fit. */
void fault_append(struct fault *fault, const char *format, ...)
    __attribute__((format(printf, 2, 3), cold));
