#include "gc/collector.h"

#include "gc/setup.h"

#include <string.h>

extern const struct collector generational_collector;
extern const struct collector full_only_collector;
extern const struct collector adaptive_collector;
extern const struct collector incremental_collector;

/* As after gc.disable(): containers are still tracked, and a requested collection still runs. */
static const struct collector off_collector = {
    .name = "off",
    .help = "reference counts alone: cycles are never freed",
};

/* clang-format off */
const struct collector *const collectors[] = {
    &generational_collector,
    &off_collector,
    &full_only_collector,
    &adaptive_collector,
    &incremental_collector,
    NULL,
};
/* clang-format on */

const struct collector *collector_find(const char *name)
{
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        if (strcmp((*collector)->name, name) == 0) {
            return *collector;
        }
    }
    return NULL;
}
