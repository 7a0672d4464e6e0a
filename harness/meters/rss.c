#include "harness/meters/rss.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct proc_text {
    char text[8192];
};

static bool read_proc(pid_t pid, const char *name, struct proc_text *file)
{
    char path[64];
    if (pid) {
        snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, name);
    } else {
        snprintf(path, sizeof path, "/proc/self/%s", name);
    }
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) {
        return false;
    }
    ssize_t size = read(descriptor, file->text, sizeof file->text - 1);
    close(descriptor);
    file->text[size > 0 ? size : 0] = '\0';
    return size > 0;
}

/* The value of a "Label: 123 kB" line in bytes, or -1. */
static int64_t labelled_bytes(const struct proc_text *file, const char *label)
{
    const char *line = strstr(file->text, label);
    return line ? strtoll(line + strlen(label), NULL, 10) * 1024 : -1;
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

int64_t memory_available(void)
{
    struct proc_text file;
    return read_proc(0, "../meminfo", &file) ? labelled_bytes(&file, "\nMemAvailable:") : -1;
}
