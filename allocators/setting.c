#include "allocators/setting.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char *const switch_words[] = {"off", "on", "false", "true", "no",
                                           "yes", "0",  "1",     NULL};

const struct setting *setting_find(const struct setting *table, const char *name)
{
    for (; table && table->name; table++) {
        if (strcmp(table->name, name) == 0) {
            return table;
        }
    }
    return NULL;
}

const char *assignment_find(const struct assignment *list, const char *name)
{
    const char *value = NULL;
    for (; list && list->name; list++) {
        if (strcmp(list->name, name) == 0) {
            value = list->value;
        }
    }
    return value;
}

enum quantity_kind setting_quantity(const struct setting *setting)
{
    switch (setting->kind) {
    case SETTING_SIZE:
        return QUANTITY_BYTES;
    case SETTING_DURATION:
        return QUANTITY_NANOSECONDS;
    case SETTING_REAL:
        return QUANTITY_REAL;
    default:
        return QUANTITY_COUNT;
    }
}

static bool parse_number(const struct setting *setting, const char *text, double *value)
{
    if (!quantity_parse(setting_quantity(setting), text, value)) {
        return false;
    }
    if (*value < setting->minimum || *value > setting->maximum) {
        return false;
    }
    return !setting->power_of_two || __builtin_popcountll((uint64_t)*value) == 1;
}

static bool parse_triple(const struct setting *setting, const char *text, int64_t *parts)
{
    for (int index = 0; index < 3; index++) {
        char part[32];
        size_t length = strcspn(text, ":");
        double value = 0;
        snprintf(part, sizeof part, "%.*s", (int)length, text);
        if (length >= sizeof part || !parse_number(setting, part, &value)) {
            return false;
        }
        parts[index] = (int64_t)value;
        if (text[length] == '\0') {
            return true;
        }
        text += length + 1;
    }
    return false;
}

static int find_word(const char *const *words, const char *text)
{
    for (int index = 0; words[index]; index++) {
        if (strcasecmp(words[index], text) == 0) {
            return index;
        }
    }
    return -1;
}

static bool append_text(struct text_list *list, const char *text)
{
    if (list->count == TEXT_LIST_CAPACITY) {
        return false;
    }
    list->items[list->count++] = text;
    return true;
}

static bool store(const struct setting *setting, const char *text, void *field)
{
    double value = 0;
    switch (setting->kind) {
    case SETTING_REAL:
        return parse_number(setting, text, field);
    case SETTING_SWITCH: {
        int word = find_word(switch_words, text);
        *(bool *)field = word % 2 == 1;
        return word >= 0;
    }
    case SETTING_CHOICE:
        *(int *)field = find_word(setting->choices, text);
        if (*(int *)field < 0 && find_word(switch_words, text) >= 0) { /* "yes" for "on" */
            *(int *)field =
                find_word(setting->choices, switch_words[find_word(switch_words, text) % 2]);
        }
        return *(int *)field >= 0;
    case SETTING_TRIPLE:
        return parse_triple(setting, text, field);
    case SETTING_TEXT:
        *(const char **)field = text;
        return *text != '\0' && strlen(text) < SETTING_TEXT_SIZE;
    case SETTING_LIST:
        return append_text(field, text);
    default:
        if (!parse_number(setting, text, &value)) {
            return false;
        }
        *(int64_t *)field = (int64_t)value;
        return true;
    }
}

bool setting_parse(const struct setting *setting, const char *text, void *config,
                   struct fault *fault)
{
    if (store(setting, text, (char *)config + setting->offset)) {
        return true;
    }
    char range[256];
    setting_describe_range(setting, range, sizeof range);
    return FAULT(fault, "%s cannot be '%.200s'; valid: %s", setting->name, text, range);
}

void setting_format(const struct setting *setting, const void *config, char *text, size_t size)
{
    const void *field = (const char *)config + setting->offset;
    const int64_t *numbers = field;
    switch (setting->kind) {
    case SETTING_REAL:
        quantity_format(QUANTITY_REAL, *(const double *)field, text, size);
        break;
    case SETTING_SWITCH:
        snprintf(text, size, "%s", switch_words[*(const bool *)field]);
        break;
    case SETTING_CHOICE:
        snprintf(text, size, "%s", setting->choices[*(const int *)field]);
        break;
    case SETTING_TRIPLE:
        snprintf(text, size, "%" PRId64 ":%" PRId64 ":%" PRId64, numbers[0], numbers[1],
                 numbers[2]);
        break;
    case SETTING_TEXT:
    case SETTING_LIST: {
        const char *first = *(const char *const *)field;
        snprintf(text, size, "%s", first ? first : "");
        break;
    }
    default:
        quantity_format(setting_quantity(setting), (double)numbers[0], text, size);
    }
}

static void describe_bounds(const struct setting *setting, char *text, size_t size)
{
    char lowest[32];
    char highest[32];
    quantity_format(setting_quantity(setting), setting->minimum, lowest, sizeof lowest);
    quantity_format(setting_quantity(setting), setting->maximum, highest, sizeof highest);
    snprintf(text, size, "%s%s%s to %s", setting->kind == SETTING_TRIPLE ? "A:B:C, each " : "",
             setting->power_of_two ? "a power of two, " : "", lowest, highest);
}

void setting_describe_range(const struct setting *setting, char *text, size_t size)
{
    size_t used = 0;
    switch (setting->kind) {
    case SETTING_SWITCH:
        snprintf(text, size, "on, off");
        break;
    case SETTING_CHOICE:
        for (size_t index = 0; setting->choices[index] && used < size; index++) {
            used += (size_t)snprintf(text + used, size - used, "%s%s", index ? ", " : "",
                                     setting->choices[index]);
        }
        break;
    case SETTING_TEXT:
        snprintf(text, size, "text of 1 to %d bytes", SETTING_TEXT_SIZE - 1);
        break;
    case SETTING_LIST:
        snprintf(text, size, "at most %d uses", TEXT_LIST_CAPACITY);
        break;
    default:
        describe_bounds(setting, text, size);
    }
}

static bool bind_layer(const struct setting *table, const struct assignment *layer, void *config,
                       struct fault *fault)
{
    for (; table && table->name; table++) {
        const char *value = assignment_find(layer, table->name);
        if (value && !setting_parse(table, value, config, fault)) {
            return false;
        }
    }
    return true;
}

bool settings_bind(const struct setting *table, const struct assignment *defaults,
                   const struct assignment *chosen, void *config, struct fault *fault)
{
    for (const struct setting *setting = table; setting && setting->name; setting++) {
        if (setting->initial && !setting_parse(setting, setting->initial, config, fault)) {
            return false;
        }
    }
    return bind_layer(table, defaults, config, fault) && bind_layer(table, chosen, config, fault);
}
