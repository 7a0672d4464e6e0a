#include "allocators/quantity.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct unit {
    const char *suffix;
    double factor;
};

/* Largest first; of equal units, the first is the one printed. */
static const struct unit byte_units[] = {
    {"T", 0x1p40},   {"TiB", 0x1p40},
    {"G", 0x1p30},   {"GiB", 0x1p30},
    {"GB", 0x1p30},  {"M", 0x1p20},
    {"MiB", 0x1p20}, {"MB", 0x1p20},
    {"K", 0x1p10},   {"KiB", 0x1p10},
    {"KB", 0x1p10},  {"", 1},
    {"B", 1},        {0},
};
static const struct unit time_units[] = {
    {"h", 3600e9}, {"m", 60e9}, {"min", 60e9}, {"s", 1e9}, {"sec", 1e9},
    {"", 1e9},     {"ms", 1e6}, {"us", 1e3},   {"ns", 1},  {0},
};
static const struct unit count_units[] = {{"", 1}, {"k", 1e3}, {"M", 1e6}, {0}};
static const struct unit no_units[] = {{"", 1}, {0}};

static const struct unit *const units_of[] = {
    [QUANTITY_COUNT] = count_units,
    [QUANTITY_BYTES] = byte_units,
    [QUANTITY_NANOSECONDS] = time_units,
    [QUANTITY_REAL] = no_units,
};

/* Without an underscore between digits, as Python has them, or a blank before the unit. */
static bool copy_plainly(const char *typed, char *text, size_t size)
{
    size_t length = 0;
    for (const char *each = typed; *each && length + 1 < size; each++) {
        bool follows_digit = each > typed && isdigit((unsigned char)each[-1]);
        bool is_spare = follows_digit && ((*each == '_' && isdigit((unsigned char)each[1])) ||
                                          (*each == ' ' && isalpha((unsigned char)each[1])));
        if (!is_spare) {
            text[length++] = *each;
        }
    }
    text[length] = '\0';
    return length + 1 < size;
}

bool quantity_parse(enum quantity_kind kind, const char *typed, double *value)
{
    char text[512];
    if (!copy_plainly(typed, text, sizeof text)) {
        return false;
    }
    char *suffix = NULL;
    double number = strtod(text, &suffix);
    size_t length = (size_t)(suffix - text);
    bool is_decimal = length > 0 && strspn(text, "0123456789+-.eE") >= length;
    if (!is_decimal || !isfinite(number)) {
        return false;
    }
    for (const struct unit *unit = units_of[kind]; unit->suffix; unit++) {
        if (strcasecmp(unit->suffix, suffix) == 0) {
            double scaled = number * unit->factor;
            /* 1.1k is not quite 1100 in binary. */
            bool is_whole =
                kind == QUANTITY_COUNT && fabs(scaled - round(scaled)) < 1e-9 * (unit->factor - 1);
            *value = kind == QUANTITY_NANOSECONDS || is_whole ? round(scaled) : scaled;
            return kind == QUANTITY_REAL || *value == floor(*value);
        }
    }
    return false;
}

void quantity_format(enum quantity_kind kind, double value, char *text, size_t size)
{
    for (const struct unit *unit = units_of[kind]; unit->suffix && value != 0; unit++) {
        if (fmod(value, unit->factor) == 0) {
            snprintf(text, size, "%.0f%s", value / unit->factor, unit->suffix);
            return;
        }
    }
    snprintf(text, size, "%.15g", value);
}
