#include "harness/system/rss.h"

#include "harness/system/proc.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool read_proc(pid_t pid, const char *name, struct proc_text *file)
{
    return pid ? proc_read(file, "/proc/%d/%s", (int)pid, name)
               : proc_read(file, "/proc/self/%s", name);
}

/* The value of a "Label: 123 kB" line in bytes; negative if there is none. */
static int64_t labelled_bytes(const struct proc_text *file, const char *label)
{
    return proc_number(file, label) * 1024;
}

int64_t rss_sample(pid_t pid)
{
    struct proc_text file;
    if (!read_proc(pid, "statm", &file)) {
        return -1;
    }
    char *rest = NULL;
    bool has_memory = strtoll(file.text, &rest, 10) > 0;
    return has_memory ? strtoll(rest, NULL, 10) * sysconf(_SC_PAGESIZE) : -1;
}

int64_t rss_peak(pid_t pid)
{
    struct proc_text file;
    return read_proc(pid, "status", &file) ? labelled_bytes(&file, "\nVmHWM:") : -1;
}

bool rss_read(pid_t pid, struct rss_reading *reading)
{
    struct proc_text file;
    if (!read_proc(pid, "smaps_rollup", &file)) {
        return false;
    }
    *reading = (struct rss_reading){
        .resident = labelled_bytes(&file, "\nRss:"),
        .peak = rss_peak(pid),
        .lazy_free = labelled_bytes(&file, "\nLazyFree:"),
        .huge_pages = labelled_bytes(&file, "\nAnonHugePages:"),
        .private_dirty = labelled_bytes(&file, "\nPrivate_Dirty:"),
        .proportional = labelled_bytes(&file, "\nPss:"),
    };
    /* The kernel counts in batches, so its peak can lag the exact figure a little. */
    reading->peak = reading->peak > reading->resident ? reading->peak : reading->resident;
    return reading->resident >= 0;
}

void rss_reset_peak(void)
{
    /* Where this is forbidden, the peak includes the start-up, which is small. */
    int descriptor = open("/proc/self/clear_refs", O_WRONLY | O_CLOEXEC);
    if (descriptor >= 0) {
        (void)!write(descriptor, "5", 1);
        close(descriptor);
    }
}

/* A file that says "max", or is missing, sets no limit. */
static int64_t within_limit(int64_t bytes, const char *group, const char *name)
{
    struct proc_text file;
    int64_t limit =
        proc_read(&file, "/sys/fs/cgroup%s/%s", group, name) ? proc_number(&file, "") : 0;
    return limit > 0 && limit < bytes ? limit : bytes;
}

int64_t memory_available(void)
{
    struct proc_text file;
    proc_read(&file, "/proc/meminfo");
    int64_t bytes = labelled_bytes(&file, "\nMemAvailable:");
    proc_read(&file, "/proc/self/cgroup");
    char *group = strstr(file.text, "0::/");
    if (group) {
        group += strlen("0::");
        for (char *end = strchrnul(group, '\n'); end; end = strrchr(group, '/')) {
            *end = '\0';
            bytes = within_limit(bytes, group, "memory.max");
        }
    }
    return within_limit(bytes, "/memory", "memory.limit_in_bytes");
}
