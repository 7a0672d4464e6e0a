#include "workloads/scenario/literal.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* As int() reads it: a sign, then digits that single underscores may group. */
static bool is_decimal(const char *word)
{
    const char *rest = word + (*word == '-' || *word == '+');
    size_t digits = 0;
    while (is_digit(*rest)) {
        digits++;
        rest += 1 + (rest[1] == '_' && is_digit(rest[2]));
    }
    return !*rest && digits > 0 && digits <= SCENARIO_MAX_DIGITS;
}

/* False if it does not fit. */
static bool read_small(const char *decimal, int64_t *value)
{
    int sign = *decimal == '-' ? -1 : 1;
    for (*value = 0; *decimal; decimal++) {
        if (is_digit(*decimal) &&
            (__builtin_mul_overflow(*value, 10, value) ||
             __builtin_add_overflow(*value, sign * (*decimal - '0'), value))) {
            return false;
        }
    }
    return true;
}

/* Returns how many digits it has. */
static uint32_t read_big(const char *decimal, uint32_t *digits)
{
    uint32_t length = 0;
    for (; *decimal; decimal++) {
        if (!is_digit(*decimal)) {
            continue;
        }
        uint64_t carry = *decimal - '0';
        for (uint32_t index = 0; index < length; index++) {
            carry += UINT64_C(10) * digits[index];
            digits[index] = carry & ((1U << DIGIT_BITS) - 1);
            carry >>= DIGIT_BITS;
        }
        if (carry > 0) {
            digits[length++] = (uint32_t)carry;
        }
    }
    return length;
}

static bool read_int(const char *word, struct statement *statement, uint32_t **room)
{
    if (!is_decimal(word)) {
        return false;
    }
    if (!read_small(word, &statement->number)) {
        statement->digits = *room;
        statement->length = read_big(word, *room);
        *room += statement->length;
    }
    return true;
}

static bool read_up_to(const char *word, int64_t maximum, int64_t *value)
{
    return is_decimal(word) && read_small(word, value) && *value >= 0 && *value <= maximum;
}

/* strtod also takes hexadecimal and nan(...), which float() does not. */
static bool read_float(const char *word, double *value)
{
    char *end = NULL;
    *value = strtod(word, &end);
    return !*end && !strpbrk(word, "xX(");
}

static bool read_threshold(const char *word, struct statement *statement)
{
    int64_t value = 0;
    bool is_valid = read_up_to(word, INT32_MAX, &value);
    statement->thresholds[statement->length++] = (int32_t)value;
    return is_valid;
}

static bool is_graph_path(const char *word)
{
    const char *extension = strrchr(word, '.');
    return extension && (strcasecmp(extension, ".dot") == 0 || strcasecmp(extension, ".svg") == 0);
}

const char *literal_parse(enum literal_kind kind, const char *word, struct statement *statement,
                          uint32_t **room)
{
    statement->text = word;
    switch (kind) {
    case LITERAL_INT:
        return read_int(word, statement, room) ? NULL : "a whole number of at most 4300 digits";
    case LITERAL_FLOAT:
        return read_float(word, &statement->real) ? NULL : "a number such as 2.5 or 1e-3";
    case LITERAL_COUNT:
        return read_up_to(word, (int64_t)SCENARIO_MAX_STEPS, &statement->number)
                   ? NULL
                   : "a whole number from 0 to the limit of 100000000000";
    case LITERAL_GENERATION:
        return read_up_to(word, OLDEST_GENERATION, &statement->number) ? NULL
                                                                       : "a generation: 0, 1 or 2";
    case LITERAL_THRESHOLDS:
        return read_threshold(word, statement) ? NULL : "a whole number from 0 to 2147483647";
    case LITERAL_SWITCH:
        statement->number = strcasecmp(word, "on") == 0;
        return statement->number || strcasecmp(word, "off") == 0 ? NULL : "on or off";
    case LITERAL_PATH:
        return is_graph_path(word) ? NULL : "a file name that ends in .dot or .svg";
    default:
        statement->length = (uint32_t)strlen(word);
        return NULL;
    }
}
