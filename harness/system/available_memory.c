#include "harness/system/available_memory.h"

#include "harness/system/proc.h"
#include "results/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define NO_LIMIT INT64_MAX
/* Callers take 0 for "unknown", so a full group is given one page. */
#define LEAST_ROOM 4096

/* The files of one version of control groups. */
static const struct hierarchy {
    const char *controller; /* as /proc/self/cgroup names it */
    const char *mount;
    const char *limits[2];
    const char *usage;
    const char *reclaimable[3]; /* lines of memory.stat: usage that the kernel can take back */
} hierarchies[] = {
    {"",
     "/sys/fs/cgroup",
     {"memory.max", "memory.high"},
     "memory.current",
     {"\nactive_file ", "\ninactive_file ", "\nslab_reclaimable "}},
    {"memory",
     "/sys/fs/cgroup/memory",
     {"memory.limit_in_bytes"},
     "memory.usage_in_bytes",
     {"\ntotal_active_file ", "\ntotal_inactive_file "}},
};

static int64_t smaller(int64_t left, int64_t right)
{
    return left < right ? left : right;
}

/* Gives `otherwise` for a file that says "max", or is missing. */
static int64_t read_bytes(const char *folder, const char *name, int64_t otherwise)
{
    struct proc_text file;
    proc_read(&file, "%s/%s", folder, name);
    return isdigit((unsigned char)*file.text) ? proc_number(&file, "") : otherwise;
}

/* Negative if the group is over its limit. */
static int64_t room_in_group(const struct hierarchy *hierarchy, const char *folder)
{
    int64_t limit = NO_LIMIT;
    for (size_t index = 0; index < COUNT_OF(hierarchy->limits) && hierarchy->limits[index];
         index++) {
        limit = smaller(limit, read_bytes(folder, hierarchy->limits[index], NO_LIMIT));
    }
    if (limit == NO_LIMIT) {
        return NO_LIMIT;
    }
    int64_t used = read_bytes(folder, hierarchy->usage, 0);
    struct proc_text statistics;
    proc_read(&statistics, "%s/memory.stat", folder);
    for (size_t index = 0;
         index < COUNT_OF(hierarchy->reclaimable) && hierarchy->reclaimable[index]; index++) {
        int64_t bytes = proc_number(&statistics, hierarchy->reclaimable[index]);
        used -= bytes > 0 ? smaller(bytes, used) : 0;
    }
    return limit - used;
}

static bool names_controller(const char *list, const char *controller)
{
    char *padded = text_format(",%s,", list);
    char *wanted = text_format(",%s,", controller);
    bool is_named = strstr(padded, wanted) != NULL;
    free(wanted);
    free(padded);
    return is_named;
}

/* Our group's path, for the caller to free; empty if it is not known. */
static char *find_group(const struct hierarchy *hierarchy, const char *root)
{
    struct proc_text file;
    proc_read(&file, "%s/proc/self/cgroup", root);
    for (char *rest = file.text; rest;) {
        char *line = strsep(&rest, "\n"); /* "NUMBER:CONTROLLER,...:PATH" */
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");
        if (line && names_controller(controllers, hierarchy->controller)) {
            return text_copy(line);
        }
    }
    return text_copy("");
}

/* A container may have its own group mounted at the top, and no folder of the group's name. */
static int64_t room_in_hierarchy(const struct hierarchy *hierarchy, const char *root)
{
    int64_t room = NO_LIMIT;
    char *group = find_group(hierarchy, root);
    for (char *end = strchr(group, '\0'); end; end = strrchr(group, '/')) {
        *end = '\0';
        char *folder = text_format("%s%s%s", root, hierarchy->mount, group);
        room = smaller(room, room_in_group(hierarchy, folder));
        free(folder);
    }
    free(group);
    return room;
}

int64_t memory_available_in(const char *root)
{
    struct proc_text file;
    proc_read(&file, "%s/proc/meminfo", root);
    int64_t kibibytes = proc_number(&file, "\nMemAvailable:");
    int64_t room = kibibytes < 0 ? NO_LIMIT : kibibytes * 1024;
    for (size_t index = 0; index < COUNT_OF(hierarchies); index++) {
        room = smaller(room, room_in_hierarchy(&hierarchies[index], root));
    }
    if (room == NO_LIMIT) {
        return -1;
    }
    return room < LEAST_ROOM ? LEAST_ROOM : room;
}

int64_t memory_available(void)
{
    return memory_available_in("");
}
