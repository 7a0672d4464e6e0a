#include "harness/plan/axes.h"

#include "harness/plan/names.h"
#include "results/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *trimmed(const char *text, size_t length)
{
    while (length > 0 && *text == ' ') {
        text++;
        length--;
    }
    while (length > 0 && text[length - 1] == ' ') {
        length--;
    }
    return text_format("%.*s", (int)length, text);
}

/* Takes over the value. */
static void add_value(struct axis *axis, char *value)
{
    for (size_t index = 0; index < axis->count; index++) {
        if (strcmp(axis->values[index], value) == 0) {
            free(value);
            return;
        }
    }
    axis->values = memory_resize(axis->values, axis->count + 1, sizeof(char *));
    axis->values[axis->count++] = value;
}

bool axis_add_list(struct axis *axis, const char *list, const char *flag, struct error *error)
{
    if (access(list, F_OK) == 0) {
        add_value(axis, text_copy(list));
        return true;
    }
    for (const char *rest = list; rest;) {
        size_t length = strcspn(rest, ",");
        char *value = trimmed(rest, length);
        if (*value == '\0') {
            free(value);
            return FAIL(error, "%s has an empty value in '%.200s'", flag, list);
        }
        add_value(axis, value);
        rest = rest[length] ? rest + length + 1 : NULL;
    }
    return true;
}

void axis_free(struct axis *axis)
{
    for (size_t index = 0; index < axis->count; index++) {
        free(axis->values[index]);
    }
    free(axis->values);
    free(axis->name);
    *axis = (struct axis){0};
}

/* The ends are read in the setting's unit; each cell checks the values against its own range. */
static bool add_range(struct axis *axis, const struct setting *setting, const char *range,
                      struct error *error)
{
    enum quantity_kind kind = setting_quantity(setting);
    const char *dots = strstr(range, "..");
    char *first = trimmed(range, (size_t)(dots - range));
    double low = 0;
    double high = 0;
    bool is_valid = quantity_parse(kind, first, &low) && quantity_parse(kind, dots + 2, &high) &&
                    low >= 0 && low <= high && high < 0x1p63;
    free(first);
    if (!is_valid) {
        return FAIL(error, "%s cannot be '%.200s'; a range is LOW..HIGH, with 0 <= LOW <= HIGH",
                    setting->name, range);
    }
    while (low <= high) {
        char text[64];
        quantity_format(kind, low, text, sizeof text);
        add_value(axis, text_copy(text));
        low = low > 0 ? 2 * low : 1;
    }
    return true;
}

static bool add_setting_values(struct axis *axis, const struct setting *setting, const char *list,
                               struct error *error)
{
    struct axis items = {0};
    bool is_valid = axis_add_list(&items, list, setting->name, error);
    for (size_t index = 0; index < items.count && is_valid; index++) {
        if (setting->kind != SETTING_TEXT && strstr(items.values[index], "..")) {
            is_valid = add_range(axis, setting, items.values[index], error);
        } else {
            add_value(axis, text_copy(items.values[index]));
        }
    }
    axis_free(&items);
    return is_valid;
}

/* Commas part the values of a sweep, so 700,10,10 would measure 700:10:10 and 10:10:10. */
static bool looks_like_a_python_call(const char *list)
{
    enum {
        LARGEST_USUAL_THRESHOLD1 = 100
    };
    char *rest = NULL;
    long first = strtol(list, &rest, 10);
    long second = *rest == ',' ? strtol(rest + 1, NULL, 10) : first;
    return !strpbrk(list, ":.") && second < first && second <= LARGEST_USUAL_THRESHOLD1;
}

const char *axis_find_thousands_comma(const char *list, bool *is_sure)
{
    const char *found = NULL;
    *is_sure = false;
    for (const char *comma = list; (comma = strchr(comma, ',')) && !*is_sure; comma++) {
        size_t before = 0;
        while (comma - before > list && isdigit((unsigned char)comma[-1 - (ptrdiff_t)before])) {
            before++;
        }
        if (before > 0 && strspn(comma + 1, "0123456789") == 3) {
            *is_sure = comma[1] == '0';
            bool ends_triple = comma - before > list && comma[-1 - (ptrdiff_t)before] == ':';
            found = *is_sure || (!found && before < 3 && !ends_triple) ? comma : found;
        }
    }
    return found;
}

bool axes_add_setting(struct axis *axes, size_t *count, const char *text,
                      const struct workload *program, struct error *error)
{
    const char *equals = strchr(text, '=');
    if (!equals) {
        return FAIL(error,
                    "--set takes KEY=VALUE, not '%.200s'; `pymembench list settings` has "
                    "the keys",
                    text);
    }
    char *name = trimmed(text, (size_t)(equals - text));
    const struct setting *setting = name_to_setting(name, program, error);
    free(name);
    if (!setting) {
        return false;
    }
    bool is_one_number = false;
    axis_find_thousands_comma(equals + 1, &is_one_number);
    if (is_one_number && setting->kind != SETTING_TEXT) {
        return FAIL(error,
                    "%s cannot be '%.200s': a comma parts the values of a sweep, so write "
                    "thousands as in 50000, 50_000 or 50k",
                    setting->name, equals + 1);
    }
    if (setting->kind == SETTING_TRIPLE && looks_like_a_python_call(equals + 1)) {
        return FAIL(error,
                    "%s takes its parts with colons, as in 700:10:10, not '%.200s'; for several "
                    "first thresholds, use threshold0",
                    setting->name, equals + 1);
    }
    size_t index = 0;
    while (index < *count && strcmp(axes[index].name, setting->name) != 0) {
        index++;
    }
    if (index == *count) {
        axes[(*count)++] = (struct axis){.name = text_copy(setting->name)};
    }
    return add_setting_values(&axes[index], setting, equals + 1, error);
}

static bool ends_with_parts(const char *path, const char *ending)
{
    size_t length = strlen(path);
    size_t tail = strlen(ending);
    return length >= tail && strcmp(path + length - tail, ending) == 0 &&
           (length == tail || path[length - tail - 1] == '/');
}

static bool is_shared(const struct axis *axis, size_t index, const char *ending)
{
    for (size_t other = 0; other < axis->count; other++) {
        if (other != index && ends_with_parts(axis->values[other], ending)) {
            return true;
        }
    }
    return false;
}

char *axis_label(const struct axis *axis, size_t index)
{
    const char *path = axis->values[index];
    const char *ending = path + strlen(path);
    while (ending > path && (ending[-1] != '/' || is_shared(axis, index, ending))) {
        ending--;
    }
    char *label = text_copy(ending);
    for (char *slash = label; (slash = strchr(slash, '/'));) {
        *slash = ':';
    }
    return label;
}
