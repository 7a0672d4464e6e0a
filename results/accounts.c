#include "results/accounts.h"

#include <stdbool.h>

const struct part_name part_names[PART_COUNT] = {
    [PART_FILES] = {"file_bytes", "files and code"},
    [PART_OBJECTS] = {"object_bytes", "Python's objects"},
    [PART_GARBAGE] = {"garbage_bytes", "garbage, with what it holds"},
    [PART_PYMALLOC_FREE] = {"pymalloc_free_bytes", "free in Python's allocator"},
    [PART_MALLOC_USED] = {"malloc_used_bytes", "malloc, in use by C code"},
    [PART_MALLOC_FREE] = {"malloc_free_bytes", "malloc, free but kept"},
    [PART_MAPPINGS] = {"mapping_bytes", "other mappings"},
    [PART_LAZY_FREE] = {"lazy_free_bytes", "lazily freed"},
    [PART_UNEXPLAINED] = {"unexplained_bytes", "unexplained"},
};

const char *part_label(enum part part, const json_t *process)
{
    bool has_samples = json_object_get(process, "sample_bytes");
    if (!has_samples && part == PART_OBJECTS) {
        return "Python's small objects";
    }
    return !has_samples && part == PART_MALLOC_USED ? "large objects, or C code's malloc"
                                                    : part_names[part].label;
}
