#include "harness/injected/explain/reserves.h"

#include "harness/injected/explain/state.h"

#include <stdatomic.h>

enum {
    MOST_RESERVES = 256,
    SMALLEST_RESERVE = 16 << 20,
};

/* A place is free while its `start` is 0, and counts only while `start` is below `end`. */
static struct reserve {
    _Atomic uintptr_t start;
    _Atomic uintptr_t end;
} reserves[MOST_RESERVES];

static void add_range(uintptr_t start, uintptr_t end)
{
    for (size_t index = 0; start + SMALLEST_RESERVE <= end && index < MOST_RESERVES; index++) {
        uintptr_t none = 0;
        if (atomic_compare_exchange_strong(&reserves[index].start, &none, start)) {
            reserves[index].end = end;
            return;
        }
    }
}

void reserves_add(const void *start, size_t size)
{
    add_range((uintptr_t)start, (uintptr_t)start + size);
}

void reserves_remove(const void *start, size_t size)
{
    uintptr_t gone = (uintptr_t)start;
    for (struct reserve *reserve = reserves; reserve < reserves + MOST_RESERVES; reserve++) {
        uintptr_t old_start = reserve->start;
        uintptr_t old_end = reserve->end;
        if (old_start && old_start < gone + size && gone < old_end &&
            atomic_compare_exchange_strong(&reserve->end, &old_end, 0)) {
            reserve->start = 0;
            add_range(old_start, gone);
            add_range(gone + size, old_end);
        }
    }
}

int64_t reserves_resident(void)
{
    int64_t bytes = 0;
    for (const struct reserve *reserve = reserves; reserve < reserves + MOST_RESERVES; reserve++) {
        uintptr_t start = reserve->start;
        uintptr_t end = reserve->end;
        if (start && start < end) {
            bytes += resident_bytes(start, end - start);
        }
    }
    return bytes;
}
