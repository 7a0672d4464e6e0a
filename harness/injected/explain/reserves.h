/* The large ranges of addresses that a preloaded malloc maps, and then hands out in pieces. malloc
 * calls these while it holds locks of its own, so they take no lock and allocate nothing. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void reserves_add(const void *start, size_t size);
void reserves_remove(const void *start, size_t size);

/* In bytes. Ranges beyond the first few hundred are left out. */
int64_t reserves_resident(void);
