#include "harness/measure/meters/instructions.h"

#include <linux/perf_event.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int instruction_counter_open(void)
{
    struct perf_event_attr event = {
        .type = PERF_TYPE_HARDWARE,
        .size = sizeof event,
        .config = PERF_COUNT_HW_INSTRUCTIONS,
        .read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING,
        .disabled = 1,
        .inherit = 1,
        .exclude_kernel = 1,
        .exclude_hv = 1,
    };
    return (int)syscall(SYS_perf_event_open, &event, 0, -1, -1, PERF_FLAG_FD_CLOEXEC);
}

/* Exported (see make/build.mk), so that callgrind finds them in a stripped program too. */
#define MARKER __attribute__((noinline, visibility("default")))

MARKER void instructions_start(int counter)
{
    if (counter >= 0) {
        ioctl(counter, PERF_EVENT_IOC_ENABLE, 0);
    }
}

MARKER void instructions_stop(int counter)
{
    if (counter >= 0) {
        ioctl(counter, PERF_EVENT_IOC_DISABLE, 0);
    }
}

uint64_t instruction_counter_read(int counter)
{
    struct {
        uint64_t count;
        uint64_t enabled_ns;
        uint64_t running_ns;
    } reading;
    bool is_whole = read(counter, &reading, sizeof reading) == sizeof reading &&
                    reading.running_ns == reading.enabled_ns;
    return is_whole ? reading.count : 0;
}
