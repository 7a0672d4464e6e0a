/* Hands out slots. The writer and the reader run the same rule, so the file need not name the slot
 * of a new allocation. */
#pragma once

#include "workloads/trace/format.h"

#define SLOT_IS_FREE (UINT64_C(1) << 63)

struct trace_slots {
    /* A live slot has its allocation's size; a free one SLOT_IS_FREE and the next free slot. */
    uint64_t *entries;
    uint32_t used; /* ever, which is also the most that were live at once */
    uint32_t live;
    uint32_t first_free; /* only while live < used */
    uint64_t live_bytes;
    uint64_t peak_bytes;
};

static inline bool slot_is_live(const struct trace_slots *slots, uint64_t slot)
{
    return slot < slots->used && !(slots->entries[slot] & SLOT_IS_FREE);
}

static inline void slot_resize(struct trace_slots *slots, uint32_t slot, uint64_t size)
{
    slots->live_bytes += size - slots->entries[slot];
    slots->entries[slot] = size;
    if (slots->live_bytes > slots->peak_bytes) {
        slots->peak_bytes = slots->live_bytes;
    }
}

/* `entries` must have room for one more than are live. */
static inline uint32_t slot_take(struct trace_slots *slots, uint64_t size)
{
    uint32_t slot = slots->first_free;
    if (slots->live++ == slots->used) {
        slot = slots->used++;
    } else {
        slots->first_free = (uint32_t)slots->entries[slot];
    }
    slots->entries[slot] = 0;
    slot_resize(slots, slot, size);
    return slot;
}

static inline void slot_release(struct trace_slots *slots, uint32_t slot)
{
    slots->live_bytes -= slots->entries[slot];
    slots->entries[slot] = SLOT_IS_FREE | slots->first_free;
    slots->first_free = slot;
    slots->live--;
}
