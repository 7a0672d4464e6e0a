#include "harness/injected/protocol/pool_table.h"

#include "results/memory.h"

#include <string.h>

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* Reads a number such as "  1,024", and moves the cursor past it. -1 if there is none. */
static int64_t read_number(const char **cursor)
{
    *cursor += strspn(*cursor, " ");
    if (!is_digit(**cursor)) {
        return -1;
    }
    uint64_t number = 0;
    for (; is_digit(**cursor) || **cursor == ','; ++*cursor) {
        if (is_digit(**cursor)) {
            number = 10 * number + (uint64_t)(**cursor - '0');
        }
    }
    return (int64_t)number;
}

/* The number after the first "=" that follows the label; -1 if there is none. */
static int64_t read_total(const char *text, const char *label)
{
    const char *line = strstr(text, label);
    const char *cursor = line ? strchr(line, '=') : NULL;
    if (!cursor) {
        return -1;
    }
    cursor++;
    return read_number(&cursor);
}

/* A size class is a line of five numbers: class, block size, pools, blocks in use, blocks free. */
static void read_class(const char *line, struct pool_table *table)
{
    int64_t numbers[5];
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        numbers[index] = read_number(&line);
        if (numbers[index] < 0) {
            return;
        }
    }
    if (table->class_count < POOL_TABLE_CLASSES) {
        table->classes[table->class_count++] =
            (struct size_class_statistics){numbers[1], numbers[2], numbers[3], numbers[4]};
    }
}

bool pool_table_parse(const char *text, struct pool_table *table)
{
    *table = (struct pool_table){0};
    int64_t allocated = read_total(text, "# bytes in allocated blocks");
    int64_t arenas = read_total(text, " bytes/arena");
    int64_t unused = read_total(text, " unused pools");
    if (allocated < 0 || arenas < 0 || unused < 0) {
        return false;
    }
    table->allocated_bytes = allocated;
    table->used_pool_bytes = arenas - unused;
    for (const char *line = text; (line = strchr(line, '\n'));) {
        read_class(++line, table);
    }
    return true;
}
