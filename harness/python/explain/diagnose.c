#include "harness/python/explain/diagnose.h"

#include "harness/python/explain/collector.h"
#include "harness/python/explain/doubts.h"
#include "harness/python/explain/idle.h"
#include "harness/python/explain/kinds.h"
#include "harness/python/explain/leaks.h"
#include "harness/python/explain/lines.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>

static void examine_process(struct diagnosis *diagnosis, struct judged_process *process)
{
    const struct findings *findings = process->facts->findings;
    if (!findings) {
        leaks_find_growth(diagnosis, process);
        idle_memory_find(diagnosis, process, 0);
        return;
    }
    const struct found_process *found = &findings->process;
    process->large_threads = found->threads_by_malloc[thresholds.large_thread_log2];
    process->was_disturbed =
        (double)found->freed_early > thresholds.disturbing_share * (double)found->freed_early_rss;
    lines_judge(process, &diagnosis->facts->timed);
    idle_memory_find(diagnosis, process, leaks_find(diagnosis, process));
}

/* Threads that have ended made only a peak. The collector's time comes after the garbage that it is
 * spent on. */
static double weight_of(const struct diagnosis *diagnosis, enum kind kind)
{
    const struct trouble *trouble = &diagnosis->troubles[kind];
    const double *weight =
        kinds[kind == THREADS && trouble->process->have_threads_ended ? PEAK : kind].weight;
    double own = trouble->share * (weight ? *weight : 1);
    const struct trouble *cycles = &diagnosis->troubles[CYCLES];
    return kind == COLLECTOR_TIME && cycles->amount > 0 ? fmin(own, cycles->share) : own;
}

static void rank(struct diagnosis *diagnosis)
{
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        struct trouble *trouble = &diagnosis->troubles[kind];
        if (trouble->amount <= 0) {
            continue;
        }
        if (!kinds[kind].is_time) {
            trouble->share = trouble->amount / diagnosis->facts->timed.peak_bytes;
        }
        size_t place = diagnosis->found_count++;
        while (place > 0 &&
               weight_of(diagnosis, diagnosis->found[place - 1]) < weight_of(diagnosis, kind)) {
            diagnosis->found[place] = diagnosis->found[place - 1];
            place--;
        }
        diagnosis->found[place] = kind;
    }
}

struct diagnosis diagnose(const struct facts *facts)
{
    struct diagnosis diagnosis = {
        .facts = facts,
        .processes = memory_array(facts->processes.count + 1, sizeof *diagnosis.processes),
    };
    for (size_t index = 0; index < facts->processes.count; index++) {
        diagnosis.processes[index].facts = &facts->processes.items[index];
        examine_process(&diagnosis, &diagnosis.processes[index]);
    }
    collector_troubles_find(&diagnosis);
    diagnosis.doubts = doubts_find(&diagnosis);
    rank(&diagnosis);
    return diagnosis;
}

void diagnosis_free(struct diagnosis *diagnosis)
{
    free(diagnosis->processes);
    *diagnosis = (struct diagnosis){0};
}
