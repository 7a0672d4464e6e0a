#include "gc/collector.h"

#include "gc/setup.h"

#include <string.h>

extern const struct collector generational_collector;

/* As after gc.disable(): containers are still tracked, and a requested collection still runs. */
static const struct collector off_collector = {
    .name = "off",
    .help = "reference counts alone: cycles are never freed",
};

const struct collector *const collectors[] = {
    &generational_collector,
    &off_collector,
    NULL,
};

const struct collector *collector_find(const char *name)
{
    for (const struct collector *const *collector = collectors; *collector; collector++) {
        if (strcmp((*collector)->name, name) == 0) {
            return *collector;
        }
    }
    return NULL;
}
