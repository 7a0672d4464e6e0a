#include "harness/python/explain/account.h"

#include "results/accounts.h"
#include "results/results.h"

#include <math.h>

/* Takes up to `wanted` from the amount, and gives what it took. */
static double take(double *amount, double wanted)
{
    double taken = fmax(fmin(*amount, wanted), 0);
    *amount -= taken;
    return taken;
}

/* malloc's pages are the anonymous ones that nobody else is known to have. Its own figures bound
 * what can be in use and what can be free; the samples tell how much of the former is resident.
 * Pages beyond both stay unexplained. */
static void divide_malloc(const struct memory_reading *reading, double *pages, double *parts)
{
    double sampled = (double)(reading->sampled[PYTHON_IN_MALLOC] + reading->sampled[NATIVE]);
    double used = (double)(reading->malloc_used ? reading->malloc_used : reading->malloc_sampled);
    double untouched = (double)reading->malloc_sampled - sampled;
    double free = reading->malloc_held ? fmax((double)reading->malloc_held - used, 0)
                  : used > 0           ? INFINITY
                                       : 0;
    parts[PART_MALLOC_USED] = take(pages, fmin(fmax(used - untouched, *pages - free), used));
    parts[PART_MALLOC_FREE] = take(pages, free);
}

json_t *account_of(const struct memory_reading *reading, int64_t origin_ns)
{
    double parts[PART_COUNT] = {0};
    double rest = (double)(reading->anonymous - reading->own);
    double rss = rest + (double)(reading->files + reading->shared);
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

    json_t *account = json_object();
    member_set_number(account, "time_ns", (double)(reading->time_ns - origin_ns));
    member_set_number(account, "rss_bytes", rss);
    for (enum part part = 0; part < PART_COUNT; part++) {
        member_set_number(account, part_names[part].field, parts[part]);
    }
    return account;
}
