/* Memory straight from the kernel, for arenas, and for bookkeeping that must not come from the
 * allocator under test. All of it starts zeroed. NULL means out of memory. */
#pragma once

#include <stddef.h>

/* The kernel's page: 4 KiB on x86-64, and 4, 16 or 64 KiB on Arm. */
size_t pages_size(void);

/* Resident only once touched. */
void *pages_map(size_t size);

/* The same for a large table of which little is used: no swap is set aside, and no huge page. */
void *pages_reserve(size_t size);

/* Resident at once, so that it falls in the baseline RSS and causes no fault later. */
void *pages_map_resident(size_t size);

/* At a multiple of `alignment`, a power of two. One system call if `hint` is such a place, and
 * free; else four or five. */
void *pages_map_aligned(size_t size, size_t alignment, void *hint);

/* Grows or shrinks a mapping, which may move or be NULL. On failure the old one stays. */
void *pages_remap(void *pages, size_t old_size, size_t new_size);

/* Takes NULL. */
void pages_unmap(void *pages, size_t size);
