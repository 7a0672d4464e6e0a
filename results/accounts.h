/* An account divides a process's RSS at one moment into parts. In a results file it is an object
 * with `time_ns`, `rss_bytes` and a field for each part; a part that is not known is null. */
#pragma once

#include <jansson.h>

enum part {
    PART_FILES,
    PART_OBJECTS,
    PART_GARBAGE,
    PART_PYMALLOC_FREE,
    PART_MALLOC_USED,
    PART_MALLOC_FREE,
    PART_MAPPINGS,
    PART_LAZY_FREE,
    PART_UNEXPLAINED,
    PART_COUNT,
};

struct part_name {
    const char *field;
    const char *label;
};

extern const struct part_name part_names[PART_COUNT];

/* Without samples, nothing tells Python's large objects from the rest of malloc's blocks. */
const char *part_label(enum part part, const json_t *process);
