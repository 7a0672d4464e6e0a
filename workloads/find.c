/* Apart from the lists, so that a program with lists of its own can link it. */
#include "workloads/registry.h"

#include <string.h>

const struct workload *workload_find(const char *name)
{
    for (const struct workload *const *workload = workloads; *workload; workload++) {
        if (strcmp((*workload)->name, name) == 0) {
            return *workload;
        }
    }
    return NULL;
}
