#include "harness/system/rss.h"

#include "harness/system/proc.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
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

int64_t rss_page_faults(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

bool rss_children_had_faults(void)
{
    struct rusage children;
    return getrusage(RUSAGE_CHILDREN, &children) == 0 && children.ru_minflt > 0;
}
