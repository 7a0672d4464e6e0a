#include "workloads/heap/format.h"

#include <string.h>

enum {
    NAMED_NUMBERS = START_CAPACITIES + HEAP_CLASSES, /* the most that any kind has a name for */
};

static uint8_t *put_number(uint8_t *bytes, int64_t number)
{
    number = number > HEAP_MAX_NUMBER    ? HEAP_MAX_NUMBER
             : number < -HEAP_MAX_NUMBER ? -HEAP_MAX_NUMBER
                                         : number;
    uint64_t folded = number < 0 ? -2 * number - 1 : 2 * number;
    for (; folded >= 0x80; folded >>= 7) {
        *bytes++ = (uint8_t)(folded | 0x80);
    }
    *bytes++ = (uint8_t)folded;
    return bytes;
}

size_t heap_record_encode(enum heap_kind kind, const int64_t *numbers, size_t count, uint8_t *bytes)
{
    uint8_t *next = put_number(put_number(bytes, kind), (int64_t)count);
    for (size_t index = 0; index < count; index++) {
        next = put_number(next, numbers[index]);
    }
    return (size_t)(next - bytes);
}

static inline bool get_number(const uint8_t **cursor, const uint8_t *end, int64_t *number)
{
    uint64_t folded = 0;
    for (int shift = 0; shift < 56 && *cursor < end; shift += 7) {
        uint8_t byte = *(*cursor)++;
        folded |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) {
            *number = (int64_t)(folded & 1 ? ~(folded >> 1) : folded >> 1);
            return folded <= 2 * HEAP_MAX_NUMBER;
        }
    }
    return false;
}

bool heap_record_decode(const uint8_t **cursor, const uint8_t *end, struct heap_record *record)
{
    int64_t kind = 0;
    int64_t count = 0;
    if (!get_number(cursor, end, &kind) || !get_number(cursor, end, &count) || kind < 0 ||
        kind > UINT8_MAX || count < 0 || count > HEAP_MAX_NUMBERS) {
        return false;
    }
    record->kind = (int)kind;
    record->count = (size_t)count;
    memset(record->numbers, 0, NAMED_NUMBERS * sizeof *record->numbers);
    for (int64_t index = 0; index < count; index++) {
        if (!get_number(cursor, end, &record->numbers[index])) {
            return false;
        }
    }
    return true;
}
