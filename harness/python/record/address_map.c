/* Open addressing with linear probing, at most half full. */
#include "harness/python/record/address_map.h"

#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_BITS = 12
};

static size_t capacity_of(const struct address_map *map)
{
    return (size_t)1 << map->bits;
}

static size_t home_of(const struct address_map *map, uint64_t address)
{
    return (address >> 4) * UINT64_C(0x9e3779b97f4a7c15) >> (64 - map->bits);
}

static struct address_map empty_map(int bits)
{
    return (struct address_map){memory_array((size_t)1 << bits, sizeof(struct allocation)), bits,
                                0};
}

struct address_map address_map_create(void)
{
    return empty_map(FIRST_BITS);
}

struct address_map address_map_copy(const struct address_map *map)
{
    struct address_map copy = empty_map(map->bits);
    memcpy(copy.places, map->places, capacity_of(map) * sizeof *map->places);
    copy.count = map->count;
    return copy;
}

void address_map_destroy(struct address_map *map)
{
    free(map->places);
    map->places = NULL;
}

struct allocation *address_map_place(const struct address_map *map, uint64_t address)
{
    size_t mask = capacity_of(map) - 1;
    size_t index = home_of(map, address);
    while (map->places[index].address != address && map->places[index].address) {
        index = (index + 1) & mask;
    }
    return &map->places[index];
}

static void grow(struct address_map *map)
{
    struct address_map larger = empty_map(map->bits + 1);
    for (size_t index = 0; index < capacity_of(map); index++) {
        if (map->places[index].address) {
            *address_map_place(&larger, map->places[index].address) = map->places[index];
        }
    }
    larger.count = map->count;
    free(map->places);
    *map = larger;
}

void address_map_fill(struct address_map *map, struct allocation *place,
                      struct allocation allocation)
{
    *place = allocation;
    if (++map->count > capacity_of(map) / 2) {
        grow(map);
    }
}

/* Closes the gap with each later entry of the run that would be lost behind it. */
void address_map_remove(struct address_map *map, struct allocation *place)
{
    size_t mask = capacity_of(map) - 1;
    size_t gap = place - map->places;
    for (size_t index = (gap + 1) & mask; map->places[index].address; index = (index + 1) & mask) {
        size_t displacement = (index - home_of(map, map->places[index].address)) & mask;
        if (displacement >= ((index - gap) & mask)) {
            map->places[gap] = map->places[index];
            gap = index;
        }
    }
    map->places[gap].address = 0;
    map->count--;
}
