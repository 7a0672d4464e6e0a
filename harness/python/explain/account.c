#include "harness/python/explain/account.h"

#include <math.h>

/* Takes up to `wanted` from the amount, and gives what it took. */
static double take(double *amount, double wanted)
{
    double taken = fmax(fmin(*amount, wanted), 0);
    *amount -= taken;
    return taken;
}

/* malloc's pages are the anonymous pages that nobody else is known to have. malloc's own figures
 * bound what can be in use and what can be free, and the samples tell how much of the memory in use
 * is resident. Pages beyond both bounds stay unexplained. */
static void divide_malloc(const struct memory_reading *reading, double *pages, double *parts)
{
    double sampled = (double)(reading->sampled[PYTHON_IN_MALLOC] + reading->sampled[NATIVE]);
    double used = (double)(reading->malloc_used ? reading->malloc_used : reading->malloc_sampled);
    double untouched = (double)reading->malloc_sampled - sampled;
    double free = reading->malloc_held ? fmax((double)reading->malloc_held - used, 0)
                  : used > 0           ? INFINITY
                                       : 0;
    /* mimalloc 3 tells far less as committed than it has resident. */
    free = fmax(free, (double)reading->malloc_reserves - sampled);
    parts[PART_MALLOC_USED] = take(pages, fmin(fmax(used - untouched, *pages - free), used));
    parts[PART_MALLOC_FREE] = take(pages, free);
}

struct account account_of(const struct memory_reading *reading, int64_t origin_ns)
{
    struct account account = {
        .time_ns = (double)(reading->time_ns - origin_ns),
        .progress_ns = (double)reading->progress_ns,
        .work_ns = (double)reading->work_ns,
        .threads = (double)reading->threads,
        .stack_bytes = (double)reading->stacks,
    };
    double *parts = account.parts;
    double rest = (double)(reading->anonymous - reading->own);
    account.rss = rest + (double)(reading->files + reading->shared);
    parts[PART_FILES] = (double)reading->files + take(&rest, (double)reading->libraries);
    double heap = take(&rest, (double)reading->heap);
    double mappings = take(&rest, (double)reading->mappings);
    parts[PART_OBJECTS] =
        take(&heap, (double)(reading->sampled[IN_HEAP] + reading->heap_correction));

    double *lazy_sources[] = {reading->is_lazy_in_mappings ? &mappings : &rest, &rest, &heap,
                              &mappings};
    for (size_t index = 0; index < sizeof lazy_sources / sizeof *lazy_sources; index++) {
        parts[PART_LAZY_FREE] +=
            take(lazy_sources[index], (double)reading->lazy_free - parts[PART_LAZY_FREE]);
    }
    parts[PART_PYMALLOC_FREE] = heap;
    parts[PART_MAPPINGS] = mappings + (double)reading->shared;

    divide_malloc(reading, &rest, parts);
    parts[PART_OBJECTS] +=
        take(&parts[PART_MALLOC_USED], (double)reading->sampled[PYTHON_IN_MALLOC]);
    parts[PART_GARBAGE] = take(&parts[PART_OBJECTS], (double)(reading->garbage[IN_HEAP] +
                                                              reading->garbage[PYTHON_IN_MALLOC])) +
                          take(&parts[PART_MALLOC_USED], (double)reading->garbage[NATIVE]);
    parts[PART_UNEXPLAINED] = rest;
    return account;
}

double account_part(const struct account *account, enum part part)
{
    return fmax(account->parts[part], 0);
}
