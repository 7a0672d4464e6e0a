/* An allocator that passes every request on to another, and counts the bytes that are live.
 *
 * It remembers sizes in a table of its own, so the inner allocator sees just the requests that it
 * would have seen. That takes time: no timed pass runs through it. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/live_bytes.h"

/* Closing `counted` leaves the inner allocator open. False: out of memory. */
bool counted_open(struct allocator inner, struct live_bytes *live, struct allocator *counted);
