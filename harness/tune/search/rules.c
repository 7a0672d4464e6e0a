#include "harness/tune/search/rules.h"

#include "allocators/quantity.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const cost_names[] = {"time", "rss", "pause", "latency", "throughput", NULL};
const char *const lifetime_names[] = {"run", "forever", NULL};

/* Reads "-5%" as -0.05. */
static bool parse_change(const char *text, double *fraction)
{
    size_t length = strlen(text);
    if (length == 0 || text[length - 1] != '%') {
        return false;
    }
    char *number = text_format("%.*s", (int)length - 1, text);
    double percent = 0;
    bool is_valid = quantity_parse(QUANTITY_REAL, number, &percent);
    free(number);
    *fraction = percent / 100;
    return is_valid;
}

bool limit_parse(enum cost cost, const char *text, struct limit *limit, struct error *error)
{
    static const char *const examples[COST_COUNT] = {"30s", "512M", "50ms", "50ms", "1ms"};
    double value = 0;
    if (strcmp(text, "none") == 0) {
        *limit = (struct limit){LIMIT_NONE, 0};
        return true;
    }
    if (parse_change(text, &value) && value > -1) {
        *limit = (struct limit){LIMIT_RELATIVE, 1 + value};
        return true;
    }
    /* A bare 50 could be meant as percent, megabytes or milliseconds, and +50M as an increase. */
    bool has_unit = text[strspn(text, "0123456789.")] != '\0';
    enum quantity_kind kind = cost == COST_RSS ? QUANTITY_BYTES : QUANTITY_NANOSECONDS;
    if (has_unit && *text != '+' && quantity_parse(kind, text, &value) && value > 0) {
        *limit = (struct limit){LIMIT_ABSOLUTE, value};
        return true;
    }
    return FAIL(error,
                "--max-%s '%s' is no limit; give a change from the defaults (+10%%, -20%%), a "
                "figure with its unit (%s), or none",
                cost_names[cost], text, examples[cost]);
}

double limit_bound(struct limit limit, double default_figure)
{
    if (limit.kind == LIMIT_NONE) {
        return INFINITY;
    }
    return limit.kind == LIMIT_RELATIVE ? limit.value * default_figure : limit.value;
}
