/* The live allocations of a recorded process, by address. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct allocation {
    uint64_t address; /* 0 in an empty place */
    uint64_t birth;   /* the number of the event that made it */
    uint32_t slot;
};

struct address_map {
    struct allocation *places;
    int bits; /* there are 1 << bits places */
    size_t count;
};

struct address_map address_map_create(void);
struct address_map address_map_copy(const struct address_map *map);
void address_map_destroy(struct address_map *map);

/* The place of an address other than 0, or else the empty place where it belongs. The pointer
 * holds until the map changes. */
struct allocation *address_map_place(const struct address_map *map, uint64_t address);

void address_map_fill(struct address_map *map, struct allocation *place,
                      struct allocation allocation);
void address_map_remove(struct address_map *map, struct allocation *place);
