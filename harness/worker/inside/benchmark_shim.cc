#include "harness/worker/inside/benchmark_shim.h"

#include <benchmark/benchmark.h>

#include <cstdio>
#include <vector>

namespace
{

benchmark::State *unwrap(benchmark_state *state)
{
    return reinterpret_cast<benchmark::State *>(state);
}

/* The first `before` and the last `after` stay outside the loop, so that a single iteration pays
 * for no pause. */
bool iterate(const timed_task &task, benchmark::State &state)
{
    auto *handle = reinterpret_cast<benchmark_state *>(&state);
    bool healthy = task.before(task.context, handle);
    for (bool first = true; healthy && state.KeepRunning(); first = false) {
        if (!first) {
            state.PauseTiming();
            healthy = task.after(task.context) && task.before(task.context, handle);
            state.ResumeTiming();
        }
        healthy = healthy && task.work(task.context);
    }
    if (!healthy) {
        state.SkipWithError("failed");
    }
    return healthy && task.after(task.context);
}

class Reporter : public benchmark::BenchmarkReporter
{
public:
    timing result = {};

    bool ReportContext(const Context &) override
    {
        return true;
    }

    void ReportRuns(const std::vector<Run> &runs) override
    {
        for (const Run &run : runs) {
            if (run.run_type == Run::RT_Iteration) {
                result = {static_cast<int64_t>(run.iterations), run.GetAdjustedRealTime(),
                          run.GetAdjustedCPUTime()};
            }
        }
    }
};

} // namespace

bool benchmark_time(const timed_task *task, double min_seconds, timing *timing)
{
    bool healthy = true;
    // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library owns what is registered
    auto *registered = benchmark::RegisterBenchmark("cell", [&](benchmark::State &state) {
        if (healthy) {
            healthy = iterate(*task, state);
        } else {
            state.SkipWithError("failed");
        }
    });
    registered->UseRealTime()->MeasureProcessCPUTime()->Unit(benchmark::kNanosecond);
    registered->Repetitions(1);
    if (min_seconds > 0) {
        registered->MinTime(min_seconds);
    } else {
        registered->Iterations(1);
    }
    Reporter reporter;
    benchmark::RunSpecifiedBenchmarks(&reporter);
    benchmark::ClearRegisteredBenchmarks();
    *timing = reporter.result;
    return healthy && timing->iterations > 0;
}

void benchmark_pause(benchmark_state *state)
{
    unwrap(state)->PauseTiming();
}

void benchmark_resume(benchmark_state *state)
{
    unwrap(state)->ResumeTiming();
}

void benchmark_describe_machine(benchmark_machine *machine)
{
    const benchmark::CPUInfo &info = benchmark::CPUInfo::Get();
    *machine = {};
    machine->cpus = info.num_cpus;
    machine->mhz = info.cycles_per_second / 1e6;
    machine->scales_frequency = info.scaling == benchmark::CPUInfo::ENABLED;
    for (size_t index = 0; index < std::size(machine->load) && index < info.load_avg.size();
         index++) {
        machine->load[index] = info.load_avg[index];
    }
    for (size_t index = 0; index < std::size(machine->caches) && index < info.caches.size();
         index++) {
        auto &cache = machine->caches[machine->cache_count++];
        std::snprintf(cache.type, sizeof cache.type, "%s", info.caches[index].type.c_str());
        cache.level = info.caches[index].level;
        cache.size = info.caches[index].size;
        cache.sharing = info.caches[index].num_sharing;
    }
}
