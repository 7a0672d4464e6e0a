#include "workloads/workload.h"

#include "allocators/pages.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int64_t run_scaled(const struct run *run, int64_t amount)
{
    return (int64_t)fmin(fmax(round((double)amount * run->scale), 1), 0x1p62);
}

void *run_scratch(struct run *run, size_t count, size_t size)
{
    assert(run->scratch_count < RUN_MAX_SCRATCH);
    size_t bytes = 0;
    void *pages = __builtin_mul_overflow(count, size, &bytes) ? NULL : pages_map_resident(bytes);
    if (!pages) {
        run_out_of_memory(run);
        return NULL;
    }
    run->scratch[run->scratch_count].pages = pages;
    run->scratch[run->scratch_count].size = bytes;
    run->scratch_count++;
    return pages;
}

void run_release_scratch(struct run *run)
{
    while (run->scratch_count > 0) {
        run->scratch_count--;
        pages_unmap(run->scratch[run->scratch_count].pages, run->scratch[run->scratch_count].size);
    }
}

int64_t run_scratch_bytes(const struct run *run)
{
    int64_t page = sysconf(_SC_PAGESIZE);
    int64_t bytes = 0;
    for (size_t index = 0; index < run->scratch_count; index++) {
        bytes += ((int64_t)run->scratch[index].size + page - 1) / page * page;
    }
    return bytes;
}

void run_report(struct run *run, const char *name, double value)
{
    struct run_figure *figure = run->figures;
    while (figure < run->figures + run->figure_count && strcmp(figure->name, name) != 0) {
        figure++;
    }
    assert(figure < run->figures + RUN_MAX_FIGURES);
    run->figure_count += figure == run->figures + run->figure_count;
    snprintf(figure->name, sizeof figure->name, "%s", name);
    figure->value = value;
}

bool run_out_of_memory(struct run *run)
{
    return FAULT(&run->fault, "out of memory");
}
