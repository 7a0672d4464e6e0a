#include "allocators/tuned/trimming.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    MOST_KEPT = 32 << 20,
    /* The pools stood still if they grew by less than this share of a trim. */
    STILLNESS_DIVISOR = 2,
};

/* Freeing a mapped block raises glibc's trim threshold to twice its size (see mallopt(3)). Setting
 * the threshold outright would switch that adaptation off for the whole process. It adapts only to
 * blocks under MOST_KEPT, so a larger wish asks for half of that. */
static void keep_up_to(size_t bytes)
{
    free(malloc(bytes < MOST_KEPT ? bytes : MOST_KEPT / 2));
}

void trimming_free(struct trimming *trimming, void *block, size_t pooled_bytes)
{
    uintptr_t old_end = (uintptr_t)sbrk(0);
    free(block);
    uintptr_t end = (uintptr_t)sbrk(0);
    if (end >= old_end) {
        return;
    }
    size_t trimmed = old_end - end;
    bool had_regrown = trimming->trimmed_end && old_end > trimming->trimmed_end;
    bool is_repeat =
        had_regrown && pooled_bytes - trimming->pooled_bytes < trimmed / STILLNESS_DIVISOR;
    *trimming =
        (struct trimming){end, pooled_bytes, trimming->refaulted + (is_repeat ? trimmed : 0)};
    if (is_repeat && trimming->refaulted > pooled_bytes) {
        keep_up_to(2 * trimmed);
    }
}
