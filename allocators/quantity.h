/* Numbers as users type them, with units: 256K, 1 MiB, 50ms, 50_000, 1e6. Formatting loses nothing.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum quantity_kind {
    QUANTITY_COUNT,       /* whole; k and M are powers of 1000 */
    QUANTITY_BYTES,       /* whole; K, M, G and T are powers of 1024 */
    QUANTITY_NANOSECONDS, /* ns, us, ms, s, m, h; a bare number is seconds */
    QUANTITY_REAL,
};

bool quantity_parse(enum quantity_kind kind, const char *typed, double *value);

/* Uses the largest unit that divides the value. */
void quantity_format(enum quantity_kind kind, double value, char *text, size_t size);
