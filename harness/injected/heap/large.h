/* Counts the bytes that malloc has handed out, to Python and to C extensions alike. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct large_bytes {
    _Atomic int64_t now;
    _Atomic int64_t highest;
    /* While this is set, pages of a freed block that were never touched add to `untouched`. */
    _Atomic bool checks_residence;
    _Atomic int64_t untouched;
};

extern struct large_bytes large_bytes;
