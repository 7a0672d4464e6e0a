/* Settings, declared once. Parsing, validation, `list`, help and the results file all come from
 * the declaration. Command-line flags are declared the same way.
 *
 *   setting      a declaration; a table of them ends with {0}
 *   assignment   a name and the text of a value; a list of them ends with {0}
 *   config       the struct that a table describes, filled by settings_bind
 */
#pragma once

#include "allocators/fault.h"
#include "allocators/quantity.h"

#include <stddef.h>
#include <stdint.h>

/* How a value is written, and the type of its field in the config. */
enum setting_kind {
    SETTING_INTEGER,  /* 700                  int64_t */
    SETTING_SIZE,     /* 4096, 256K, 1M, 2G   int64_t, bytes */
    SETTING_DURATION, /* 50ms, 2s, 5m, 1h     int64_t, nanoseconds; a bare number is seconds */
    SETTING_REAL,     /* 0.25                 double */
    SETTING_SWITCH,   /* on, off              bool; as a flag it takes no value */
    SETTING_CHOICE,   /* one of `choices`     int, its index */
    SETTING_TRIPLE,   /* 700:10:10            int64_t[3]; parts left out keep their value */
    SETTING_TEXT,     /* anything             const char *, borrowed from the assignment */
    SETTING_LIST,     /* a repeatable flag    struct text_list */
};

struct setting {
    const char *name;
    enum setting_kind kind;
    size_t offset;       /* of the field in the config */
    const char *unit;    /* "objects"; for a flag, the placeholder in help: "FILE" */
    const char *initial; /* the default, as text; NULL leaves the field as it is */
    double minimum;
    double maximum;
    bool power_of_two;
    const char *const *choices; /* ends with NULL */
    const char *help;
};

struct assignment {
    const char *name;
    const char *value;
};

enum {
    TEXT_LIST_CAPACITY = 64,
    SETTING_TEXT_SIZE = 4096,
};

struct text_list {
    const char *items[TEXT_LIST_CAPACITY];
    size_t count;
};

/* Room for the config of any allocator, heap, collector or workload. */
struct config {
    int64_t words[64];
};

/* NULL when the table, which may itself be NULL, has no such setting. */
const struct setting *setting_find(const struct setting *table, const char *name);

/* The unit in which its numbers are written. */
enum quantity_kind setting_quantity(const struct setting *setting);

/* Stores one value. The fault names the setting, the value and the valid range or choices. */
bool setting_parse(const struct setting *setting, const char *text, void *config,
                   struct fault *fault);

/* Writes the field's one canonical spelling, which setting_parse reads back. */
void setting_format(const struct setting *setting, const void *config, char *text, size_t size);

/* Writes what the setting accepts: "16 to 512", "on, off". */
void setting_describe_range(const struct setting *setting, char *text, size_t size);

/* Fills a config from the declared defaults, then `defaults` (a model's), then `chosen` (the
 * user's). Within each layer values are stored in table order. Either list may be NULL, and names
 * that the table lacks are passed over. The caller zeroes the config first. */
bool settings_bind(const struct setting *table, const struct assignment *defaults,
                   const struct assignment *chosen, void *config, struct fault *fault);

/* The last value that the list gives the name, or NULL. */
const char *assignment_find(const struct assignment *list, const char *name);
