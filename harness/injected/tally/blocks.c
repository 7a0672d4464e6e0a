/* Open addressing with linear probing. A removal moves later rows up, so it leaves no mark. */
#include "harness/injected/tally/blocks.h"

#include "allocators/pages.h"

#include <string.h>

enum {
    FIRST_BITS = 10
};

struct row {
    uintptr_t address; /* 0: the row is free */
    struct charge charge;
};

static struct row first_rows[1 << FIRST_BITS];
static struct row *rows = first_rows;
static int bits = FIRST_BITS;
static size_t count;

static size_t capacity(void)
{
    return (size_t)1 << bits;
}

static size_t home_of(uintptr_t address)
{
    return (size_t)((address >> 3) * UINT64_C(0x9e3779b97f4a7c15) >> (64 - bits));
}

/* The place of the address, or the free place where it would go. */
static size_t find(uintptr_t address)
{
    size_t place = home_of(address);
    while (rows[place].address && rows[place].address != address) {
        place = (place + 1) & (capacity() - 1);
    }
    return place;
}

static bool grow(void)
{
    struct row *old = rows;
    size_t old_capacity = capacity();
    struct row *larger = pages_map(2 * old_capacity * sizeof *rows);
    if (!larger) {
        return false;
    }
    rows = larger;
    bits++;
    for (size_t place = 0; place < old_capacity; place++) {
        if (old[place].address) {
            rows[find(old[place].address)] = old[place];
        }
    }
    if (old != first_rows) {
        pages_unmap(old, old_capacity * sizeof *rows);
    }
    return true;
}

bool blocks_add(const void *block, struct charge charge)
{
    if (2 * count >= capacity() && !grow()) {
        return false;
    }
    struct row *row = &rows[find((uintptr_t)block)];
    count += !row->address;
    *row = (struct row){(uintptr_t)block, charge};
    return true;
}

struct charge blocks_remove(const void *block)
{
    size_t hole = find((uintptr_t)block);
    if (!rows[hole].address) {
        return (struct charge){0};
    }
    struct charge charge = rows[hole].charge;
    size_t mask = capacity() - 1;
    for (size_t next = (hole + 1) & mask; rows[next].address; next = (next + 1) & mask) {
        if (((next - home_of(rows[next].address)) & mask) >= ((next - hole) & mask)) {
            rows[hole] = rows[next];
            hole = next;
        }
    }
    rows[hole].address = 0;
    count--;
    return charge;
}

void blocks_clear(void)
{
    if (rows != first_rows) {
        pages_unmap(rows, capacity() * sizeof *rows);
    }
    rows = memset(first_rows, 0, sizeof first_rows);
    bits = FIRST_BITS;
    count = 0;
}
