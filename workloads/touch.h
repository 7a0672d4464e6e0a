/* Makes a block resident, as a program that fills it would, at one write a page. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    TOUCH_STRIDE = 4096 /* the smallest page */
};

/* Writes to the first and last of the bytes from `start` up to `end`, and to each page between. */
static inline void touch_pages(void *block, size_t start, size_t end, uint8_t value)
{
    uint8_t *bytes = block;
    for (size_t offset = start; offset < end; offset += TOUCH_STRIDE) {
        bytes[offset] = value;
    }
    if (start < end) {
        bytes[end - 1] = value;
    }
}
