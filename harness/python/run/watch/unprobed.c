#include "harness/python/run/watch/unprobed.h"

#include "harness/system/activity.h"
#include "harness/system/rss.h"
#include "results/memory.h"
#include "results/results.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    /* By then a fork that is about to exec has done so, and an interpreter has its probe. */
    SETTLING_NS = 50000000,
    LEAST_LISTED_RSS = 8 << 20, /* a shell or a shim has less */
    LEAST_LOADED_RSS = 2 << 20, /* an interpreter that has this much has loaded its libraries */
    MOST_LISTED = 100,
};

/* Gives `otherwise` if the executable cannot be read, as when the process has just ended. */
static bool runs_python(pid_t pid, bool otherwise)
{
    char path[64];
    char program[PATH_MAX] = "";
    snprintf(path, sizeof path, "/proc/%d/exe", (int)pid);
    if (readlink(path, program, sizeof program - 1) < 0) {
        return otherwise;
    }
    return strncmp(basename(program), "python", strlen("python")) == 0 ||
           strncmp(basename(program), "pypy", strlen("pypy")) == 0;
}

/* True only if all the mappings were read, up to the stack, while the process was still a
 * Python. */
static bool lacks_probe(pid_t pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/maps", (int)pid);
    FILE *maps = fopen(path, "re");
    if (!maps) {
        return false;
    }
    bool has_probe = false;
    bool has_stack = false;
    for (char line[PATH_MAX + 128]; !has_probe && fgets(line, sizeof line, maps);) {
        has_probe = strstr(line, "/probe.so") != NULL;
        has_stack |= strstr(line, "[stack]") != NULL;
    }
    fclose(maps);
    return has_stack && !has_probe && runs_python(pid, false);
}

static void read_command(struct unprobed_process *process)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/cmdline", (int)process->pid);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, process->command, sizeof process->command - 1);
    if (file >= 0) {
        close(file);
    }
    for (ssize_t index = 0; index < length; index++) {
        process->command[index] =
            process->command[index] || index + 1 == length ? process->command[index] : ' ';
    }
    if (length > 0) {
        process->command[length] = '\0';
    }
}

static struct unprobed_process *find(const struct unprobed *unprobed, pid_t pid)
{
    for (size_t index = 0; index < unprobed->count; index++) {
        if (unprobed->processes[index].pid == pid) {
            return &unprobed->processes[index];
        }
    }
    return NULL;
}

void unprobed_see(struct unprobed *unprobed, pid_t pid, int64_t now_ns)
{
    struct unprobed_process *process = find(unprobed, pid);
    if (!process) {
        unprobed->processes =
            memory_resize(unprobed->processes, unprobed->count + 1, sizeof *process);
        process = &unprobed->processes[unprobed->count++];
        *process = (struct unprobed_process){pid, .first_seen_ns = now_ns};
    }
    process->last_seen_ns = now_ns;
    /* A fork's memory is its parent's at first, and under vfork the very same pages. */
    bool is_fork = activity_of(pid).is_unchanged_fork;
    int64_t rss = is_fork && now_ns - process->first_seen_ns < SETTLING_NS ? 0 : rss_sample(pid);
    process->rss = rss > 0 ? rss : 0;
    if (rss <= 0) {
        return;
    }
    int64_t peak = is_fork ? rss : rss_peak(pid);
    process->peak_rss = peak > process->peak_rss ? peak : process->peak_rss;
    bool was_python = process->is_python;
    read_command(process);
    process->is_python = !is_fork && runs_python(pid, was_python);
    process->lacks_probe = process->is_python &&
                           (process->lacks_probe || (rss >= LEAST_LOADED_RSS && lacks_probe(pid)));
    if (process->is_python && !was_python) { /* its time to get a probe starts here */
        process->first_seen_ns = now_ns;
    }
}

static void take_out(struct unprobed *unprobed, struct unprobed_process *process)
{
    *process = unprobed->processes[--unprobed->count];
}

void unprobed_retire(struct unprobed *unprobed, int64_t now_ns)
{
    for (size_t index = unprobed->count; index-- > 0;) {
        struct unprobed_process *process = &unprobed->processes[index];
        if (process->last_seen_ns == now_ns) {
            continue;
        }
        bool is_python =
            process->lacks_probe ||
            (process->is_python && process->last_seen_ns - process->first_seen_ns >= SETTLING_NS);
        if (is_python || (process->peak_rss >= LEAST_LISTED_RSS && !process->is_python &&
                          json_array_size(unprobed->rows) < MOST_LISTED)) {
            json_t *row = json_pack("{s:i, s:b}", "pid", process->pid, "python", is_python);
            member_set_text(row, "command", process->command);
            member_set_number(row, "peak_rss_bytes", (double)process->peak_rss);
            unprobed->rows = unprobed->rows ? unprobed->rows : json_array();
            json_array_append_new(unprobed->rows, row);
        }
        take_out(unprobed, process);
    }
}

void unprobed_forget(struct unprobed *unprobed, pid_t pid)
{
    struct unprobed_process *process = find(unprobed, pid);
    if (process) {
        take_out(unprobed, process);
    }
}
