#include "harness/python/explain/troubles.h"

#include "results/accounts.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>

/* A diagnosis needs both an amount and a share of the whole that are at least these. */
#define LEAST_BYTES 0x1p24
#define LEAST_SHARE 0.2
#define LEAST_LEAK_BYTES 0x1p23
#define LEAST_LEAK_SHARE 0.08
#define LEAST_TIME_NS 5e7
#define LEAST_AUTOMATIC_SHARE 0.25
#define LEAST_EXPLICIT_SHARE 0.1

#define LEAST_NOTED_GROWTH 0x1p20
#define NEARBY_LINES 4
#define LEAST_LINE_BYTES 0x1p19
#define LEAST_SURVIVING_SHARE 0.003

static double part_of(const json_t *account, enum part part)
{
    return fmax(entry_figure(account, part_names[part].field), 0);
}

static bool is_much(double bytes, const json_t *account)
{
    return bytes >= fmax(LEAST_BYTES, LEAST_SHARE * entry_figure(account, "rss_bytes"));
}

static void add(struct trouble *trouble, double amount, const json_t *process, const json_t *line)
{
    trouble->amount += amount;
    trouble->processes++;
    if (amount > trouble->largest) {
        trouble->largest = amount;
        trouble->process = process;
        trouble->line = line;
    }
}

static bool is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* The bytes that were freed because the program was over. A function that returns just before the
 * end, and leaves survivors among what it frees, did not end it: that was a burst. */
static double freed_by_ending(const json_t *process)
{
    const json_t *freed_lines = json_object_get(process, "freed_lines");
    const json_t *lines = json_object_get(process, "lines");
    double freed = 0;
    double surviving = 0;
    bool has_main = false;
    for (size_t index = 0; index < json_array_size(freed_lines); index++) {
        const json_t *line = json_array_get(freed_lines, index);
        freed += entry_figure(line, "resident_bytes");
        has_main |= is_true(line, "under_main");
    }
    for (size_t index = 0; index < json_array_size(lines); index++) {
        const json_t *line = json_array_get(lines, index);
        surviving += entry_figure(line, "line") > 0 ? entry_figure(line, "bytes") : 0;
    }
    const json_t *end = json_object_get(process, "end");
    bool is_kept = is_much(part_of(end, PART_PYMALLOC_FREE) + part_of(end, PART_MALLOC_FREE), end);
    return !has_main && is_kept && surviving >= LEAST_SURVIVING_SHARE * freed ? 0 : freed;
}

/* A mapping's growth counts for the line that runs when it is noticed, which may be any line of the
 * loop that causes it. This is what went to the neighbours of such a line, and is not counted yet.
 */
static double mapped_nearby(const json_t *lines, const json_t *line)
{
    double bytes = 0;
    for (size_t index = 0; index < json_array_size(lines); index++) {
        const json_t *other = json_array_get(lines, index);
        if (!is_true(other, "growing") &&
            json_equal(json_object_get(other, "file"), json_object_get(line, "file")) &&
            fabs(entry_figure(other, "line") - entry_figure(line, "line")) <= NEARBY_LINES) {
            bytes += entry_figure(other, "mapped_bytes");
        }
    }
    return bytes;
}

static void find_leaks(struct diagnosis *diagnosis, const json_t *process, bool counts_freed)
{
    struct trouble own[2] = {0};
    for (int is_freed = 0; is_freed <= counts_freed; is_freed++) {
        const json_t *lines = json_object_get(process, is_freed ? "freed_lines" : "lines");
        for (size_t index = 0; index < json_array_size(lines); index++) {
            const json_t *line = json_array_get(lines, index);
            double bytes =
                entry_figure(line, "resident_bytes") - entry_figure(line, "settled_bytes");
            bool is_native = !*member_text(line, "holder") &&
                             2 * entry_figure(line, "native_bytes") > entry_figure(line, "bytes");
            if (is_true(line, "growing") && bytes >= LEAST_LINE_BYTES) {
                add(&own[is_native ? NATIVE_LEAK : LEAK], bytes, process, line);
            }
        }
    }
    double rss = entry_figure(json_object_get(process, "peak"), "rss_bytes");
    double lazy = part_of(json_object_get(process, "end"), PART_LAZY_FREE);
    if (entry_figure(own[NATIVE_LEAK].line, "mapped_bytes") > 0) {
        own[NATIVE_LEAK].amount +=
            mapped_nearby(json_object_get(process, "lines"), own[NATIVE_LEAK].line) - lazy;
    }
    for (enum kind kind = LEAK; kind <= NATIVE_LEAK; kind++) {
        if (own[kind].amount >= fmax(LEAST_LEAK_BYTES, LEAST_LEAK_SHARE * rss)) {
            add(&diagnosis->troubles[kind], own[kind].amount, process, own[kind].line);
        } else if (own[kind].amount >= LEAST_NOTED_GROWTH) {
            add(&diagnosis->small_growth, own[kind].amount, process, own[kind].line);
        }
    }
}

/* What is free at the end, less what was freed only by the ending or as garbage; or what was free
 * even as the RSS rose to its peak. */
static double kept_free(const json_t *process, enum part part, double excused)
{
    const json_t *peak = json_object_get(process, "peak");
    const json_t *end = json_object_get(process, "end");
    double at_end = part_of(end, part) - excused;
    return fmax(is_much(at_end, end) ? at_end : 0,
                is_much(part_of(peak, part), peak) ? part_of(peak, part) : 0);
}

static double in_use(const json_t *timeline, size_t index)
{
    const json_t *account = json_array_get(timeline, index);
    return part_of(account, PART_OBJECTS) + part_of(account, PART_MALLOC_USED) +
           part_of(account, PART_UNEXPLAINED);
}

/* Where there are no lines to go by: what is in use rose in each third of the time. */
static void find_growth(struct diagnosis *diagnosis, const json_t *process)
{
    const json_t *timeline = json_object_get(process, "timeline");
    size_t last = json_array_size(timeline) - 1;
    double growth = in_use(timeline, last) - in_use(timeline, 0);
    bool is_steady = json_array_size(timeline) > 3 && growth >= LEAST_NOTED_GROWTH;
    for (size_t third = 0; is_steady && third < 3; third++) {
        is_steady = in_use(timeline, last * (third + 1) / 3) - in_use(timeline, last * third / 3) >=
                    growth / 10;
    }
    if (is_steady) {
        add(growth >= LEAST_LEAK_BYTES ? &diagnosis->troubles[LEAK] : &diagnosis->small_growth,
            growth, process, NULL);
    }
}

static void examine_process(struct diagnosis *diagnosis, const json_t *process)
{
    struct trouble *troubles = diagnosis->troubles;
    const json_t *peak = json_object_get(process, "peak");
    const json_t *end = json_object_get(process, "end");
    double freed = freed_by_ending(process);
    if (json_object_get(process, "lines")) {
        find_leaks(diagnosis, process, freed > 0);
    } else {
        find_growth(diagnosis, process);
    }

    double garbage = part_of(peak, PART_GARBAGE);
    const json_t *timeline = json_object_get(process, "timeline");
    double most_garbage = garbage;
    for (size_t index = 0; index < json_array_size(timeline); index++) {
        most_garbage = fmax(most_garbage, part_of(json_array_get(timeline, index), PART_GARBAGE));
    }
    double in_malloc = kept_free(process, PART_MALLOC_FREE, freed + most_garbage);
    bool is_in_threads = entry_figure(process, "malloc_threads") > 1 &&
                         entry_figure(process, "main_arena_bytes") < in_malloc / 2;
    double lazy = fmax(part_of(peak, PART_LAZY_FREE), part_of(end, PART_LAZY_FREE));
    double amounts[KIND_COUNT] = {
        [CYCLES] = is_much(garbage, peak) ? garbage : 0,
        [PYMALLOC_FRAGMENTATION] = kept_free(process, PART_PYMALLOC_FREE, freed + most_garbage),
        [MALLOC_FRAGMENTATION] = is_in_threads ? 0 : in_malloc,
        [THREAD_ARENAS] = is_in_threads ? in_malloc : 0,
        [LAZY_FREE] = is_much(lazy, end) ? lazy : 0,
        [COPY_ON_WRITE] = entry_figure(process, "unshared_bytes"),
    };
    for (enum kind kind = CYCLES; kind < KIND_COUNT; kind++) {
        if (amounts[kind] > 0) {
            add(&troubles[kind], amounts[kind], process,
                json_array_get(
                    json_object_get(process, json_array_size(json_object_get(process, "peak_lines"))
                                                 ? "peak_lines"
                                                 : "lines"),
                    0));
        }
    }
}

static void examine_time(struct diagnosis *diagnosis)
{
    const json_t *entry = diagnosis->entry;
    const json_t *rows = json_object_get(entry, "explicit_collections");
    struct trouble *explicit = &diagnosis->troubles[EXPLICIT_COLLECTIONS];
    struct trouble *automatic = &diagnosis->troubles[COLLECTOR_TIME];
    for (size_t index = 0; index < json_array_size(rows); index++) {
        add(explicit, entry_figure(json_array_get(rows, index), "time_ns"), NULL,
            json_array_get(rows, index));
    }
    double whole_ns = fmax(entry_figure(entry, "real_time"), entry_figure(entry, "cpu_time"));
    /* The collector's share is by the clock, and is split as its processor time is. */
    double collecting_ns = entry_figure(
        entry, json_object_get(entry, "gc_cpu_time_ns") ? "gc_cpu_time_ns" : "gc_time_ns");
    double explicit_part = fmin(explicit->amount / fmax(collecting_ns, 1), 1);
    double share = entry_figure(entry, "gc_share");
    explicit->share = isnan(share) ? fmin(explicit->amount / whole_ns, 1) : explicit_part * share;
    automatic->share = share - explicit->share;
    automatic->amount = automatic->share * whole_ns;
    explicit->amount *=
        explicit->share >= LEAST_EXPLICIT_SHARE && explicit->amount >= LEAST_TIME_NS;
    automatic->amount *=
        automatic->share >= LEAST_AUTOMATIC_SHARE && automatic->amount >= LEAST_TIME_NS;
}

void troubles_find(struct diagnosis *diagnosis, const json_t *processes)
{
    struct trouble *troubles = diagnosis->troubles;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        examine_process(diagnosis, json_array_get(processes, index));
    }
    examine_time(diagnosis);
    double peak = entry_figure(diagnosis->entry, entry_peak_field(diagnosis->entry));
    troubles[COPY_ON_WRITE].amount *=
        troubles[COPY_ON_WRITE].amount >= fmax(LEAST_BYTES, LEAST_SHARE * peak);
    for (enum kind kind = 0; kind < COLLECTOR_TIME; kind++) {
        troubles[kind].share = troubles[kind].amount / peak;
    }
}
