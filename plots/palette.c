#include "plots/palette.h"

#include "results/memory.h"

#include <string.h>

static const struct {
    const char *allocator;
    struct look look;
} residents[] = {
    {"pymalloc", {0x0072B2, 7}},       {"malloc", {0xE69F00, 5}},    {"jemalloc", {0x009E73, 9}},
    {"mimalloc", {0xCC79A7, 13}},      {"tcmalloc", {0xD55E00, 11}}, {"libpython", {0x56B4E9, 15}},
    {"pymalloc-tuned", {0x332288, 6}},
};

static const struct look spares[] = {
    {0x882255, 4}, {0x999933, 8}, {0x555555, 12}, {0x117733, 10}, {0xAA4499, 14}, {0x44AA99, 2},
};

struct palette palette_create(void)
{
    return (struct palette){.guests = json_object()};
}

void palette_free(struct palette *palette)
{
    json_decref(palette->guests);
    palette->guests = NULL;
}

struct look palette_look(struct palette *palette, const char *allocator)
{
    for (size_t index = 0; index < COUNT_OF(residents); index++) {
        if (strcmp(residents[index].allocator, allocator) == 0) {
            return residents[index].look;
        }
    }
    if (!json_object_get(palette->guests, allocator)) {
        json_int_t earlier = (json_int_t)json_object_size(palette->guests);
        json_object_set_new(palette->guests, allocator, json_integer(earlier));
    }
    size_t place = (size_t)json_integer_value(json_object_get(palette->guests, allocator));
    return spares[place % COUNT_OF(spares)];
}
