/* Google Benchmark, for C. It times every throughput figure. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct benchmark_state;

/* One iteration is the three in turn, and only `work` is timed. False from any ends the task. */
struct timed_task {
    void *context;
    bool (*before)(void *context, struct benchmark_state *state);
    bool (*work)(void *context);
    bool (*after)(void *context);
};

/* Times are those of one iteration. */
struct timing {
    int64_t iterations;
    double real_ns;
    double cpu_ns;
};

/* Times one iteration or, given a minimum time, as many as Google Benchmark finds to fill it. */
bool benchmark_time(const struct timed_task *task, double min_seconds, struct timing *timing);

/* For use inside `work`. */
void benchmark_pause(struct benchmark_state *state);
void benchmark_resume(struct benchmark_state *state);

/* The machine as Google Benchmark describes it. */
struct benchmark_machine {
    int cpus;
    double mhz;
    bool scales_frequency;
    double load[3];
    int cache_count;
    struct {
        char type[16];
        int level;
        int size;
        int sharing;
    } caches[8];
};

void benchmark_describe_machine(struct benchmark_machine *machine);

#ifdef __cplusplus
}
#endif
