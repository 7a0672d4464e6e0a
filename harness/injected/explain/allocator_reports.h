/* sys._debugmallocstats() and sys.getallocatedblocks() ask the interpreter's allocator only if no
 * hook stands in front of it. This replaces both with functions that take our hooks out meanwhile.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Needs the GIL. `install_hooks` wraps Python's allocators. `has_one_allocating_thread` tells
 * whether the GIL keeps every other thread from allocating. */
void allocator_reports_attach(void (*install_hooks)(void), bool (*has_one_allocating_thread)(void));

/* The bytes in use, by pymalloc's own count; negative if that cannot be had now. Needs the GIL, and
 * may not be called from inside a hook. */
int64_t allocator_reports_bytes_in_pools(void);
