#include "results/metric.h"

#include "results/results.h"

#include <math.h>
#include <string.h>

#define TIME UNIT_NANOSECONDS, LOWER_IS_BETTER, METRIC_TIMED
#define MEMORY UNIT_BYTES, LOWER_IS_BETTER, METRIC_MEMORY
#define TALLY UNIT_COUNT, NEITHER_IS_BETTER, METRIC_COUNTED
#define HIT_RATE UNIT_FRACTION, HIGHER_IS_BETTER, METRIC_COUNTED

/* Where the kernel puts a program moves its RSS by a few fault-around windows of 64 KiB. */
#define RSS_FLOOR (256.0 * 1024)
/* About what one interrupt adds to a pause. */
#define PAUSE_FLOOR 20e3

const struct metric metrics[] = {
    {"items_per_second", "throughput", UNIT_PER_SECOND, HIGHER_IS_BETTER, METRIC_TIMED,
     .help = "items of work a second of wall time"},
    {"real_time", "wall time", TIME, .help = "of one pass"},
    {"cpu_time", "CPU time", TIME, .help = "of one pass, all threads, user and system"},
    {"items", "items", TALLY, .help = "the amount of work in one pass"},
    {"instructions", "instructions", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "executed in user space in the timed region", .in_table = true},

    {"baseline_rss_bytes", "baseline RSS", UNIT_BYTES, NEITHER_IS_BETTER, METRIC_MEMORY,
     .help = "resident before the work"},
    {"peak_rss_bytes", "peak RSS", MEMORY, .help = "the most that was resident",
     .floor = RSS_FLOOR},
    {"final_rss_bytes", "final RSS", MEMORY,
     .help = "resident at the end, survivors still held, after any settling time", .in_table = true,
     .floor = RSS_FLOOR},
    {"unsettled_rss_bytes", "unsettled RSS", MEMORY, .help = "the same, before the settling time"},
    {"lazy_free_bytes", "lazily freed", UNIT_BYTES, NEITHER_IS_BETTER, METRIC_MEMORY,
     .help = "the part of the final RSS that the kernel may take back"},
    {"huge_page_bytes", "huge pages", UNIT_BYTES, NEITHER_IS_BETTER, METRIC_MEMORY,
     .help = "the part of the final RSS that is in transparent huge pages"},
    {"scratch_bytes", "scratch", UNIT_BYTES, NEITHER_IS_BETTER, METRIC_COUNTED,
     .help = "the workload's own tables, which every RSS figure leaves out"},
    {"peak_live_bytes", "peak live", UNIT_BYTES, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "the most that the workload had asked for at once", .in_table = true},
    {"final_live_bytes", "final live", UNIT_BYTES, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "what it still held at the end"},
    {"overhead", "peak overhead", UNIT_RATIO, LOWER_IS_BETTER, METRIC_MEMORY,
     .help = "peak RSS above the baseline, over peak live bytes"},
    {"final_overhead", "final overhead", UNIT_RATIO, LOWER_IS_BETTER, METRIC_MEMORY,
     .help = "final RSS above the baseline, over final live bytes"},
    {"page_faults", "page faults", UNIT_COUNT, LOWER_IS_BETTER, METRIC_MEMORY,
     .help = "minor and major, during the work"},

    {"collections", "collections", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "one number a generation"},
    {"collected", "collected", TALLY, .help = "objects, one number a generation"},
    {"gc_time_ns", "gc time", TIME, .help = "all pauses together", .in_table = true},
    {"pause_p50_ns", "pause p50", TIME, .help = "the median pause", .in_table = true},
    {"pause_p99_ns", "pause p99", TIME, .help = "the 99th percentile", .in_table = true,
     .floor = PAUSE_FLOOR},
    {"pause_max_ns", "pause max", TIME, .help = "the longest pause, exact", .in_table = true,
     .floor = PAUSE_FLOOR},

    {"deallocation_max_ns", "longest free", TIME,
     .help = "the longest single deallocation: one dropped reference and all that it freed",
     .in_table = true},
    {"worker_private_dirty_bytes", "worker dirty", MEMORY,
     .help = "private dirty memory of a forked worker at its end, the mean of all",
     .in_table = true},
    {"uncollectable", "uncollectable", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "objects in gc.garbage at the end", .in_table = true},

    {"gc_share", "gc share", UNIT_FRACTION, LOWER_IS_BETTER, METRIC_TIMED,
     .help = "a real program's pauses, over its wall time or, if that is more, its CPU time; for "
             "several processes, the pauses' CPU time"},
    {"exit_time_ns", "exit time", TIME,
     .help = "from the end of a real program's own code to the end of its process"},
    {"startup_time_ns", "start-up", TIME, .help = "from a server's start to that of its load"},
    {"peak_pss_bytes", "peak PSS", MEMORY,
     .help = "of several processes together, with shared pages counted once; sampled",
     .floor = RSS_FLOOR},
    {"latency_p50_ns", "latency p50", TIME,
     .help = "of the median request, as the load reports it"},
    {"latency_p99_ns", "latency p99", TIME, .help = "the 99th percentile of the load's requests"},
    {"latency_max_ns", "latency max", TIME, .help = "of the load's slowest request"},
    {"requests_per_second", "requests", UNIT_PER_SECOND, HIGHER_IS_BETTER, METRIC_TIMED,
     .help = "a second, as the load reports them"},
    {"request_errors", "failed requests", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "of the load: errors of the connection, and error statuses"},
    {"process_count", "processes", TALLY, .help = "Python processes in one run"},

    {"allocator_allocated_bytes", "in blocks", MEMORY,
     .help = "in blocks handed out at the end, by the allocator's own count"},
    {"allocator_mapped_bytes", "mapped", MEMORY,
     .help = "held from the system at the end, by the allocator's own count"},
    {"arenas", "arenas", TALLY, .help = "mapped at the end"},
    {"arenas_peak", "peak arenas", TALLY, .help = "the most mapped at once"},
    {"arenas_mapped", "arenas mapped", TALLY, .help = "ever mapped"},
    {"arenas_released", "arenas released", TALLY, .help = "given back to the system"},
    {"small_int_hit_rate", "small-int hits", HIT_RATE, .help = "ints that came from the cache"},
    {"character_hit_rate", "character hits", HIT_RATE,
     .help = "strings that came from the single-character cache"},
    {"intern_hit_rate", "intern hits", HIT_RATE, .help = "strings that were interned already"},
    {"int_hit_rate", "int hits", HIT_RATE, .help = "ints from Python 2's free list"},
    {"float_hit_rate", "float hits", HIT_RATE, .help = "floats from their free list"},
    {"tuple_hit_rate", "tuple hits", HIT_RATE, .help = "tuples from their free lists"},
    {"list_hit_rate", "list hits", HIT_RATE, .help = "lists from their free list"},
    {"set_hit_rate", "set hits", HIT_RATE, .help = "sets from their free list"},
    {"dict_hit_rate", "dict hits", HIT_RATE, .help = "dicts from their free list"},
    {"dict_keys_hit_rate", "dict table hits", HIT_RATE, .help = "dict tables from their free list"},

    {"allocations", "allocations", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "a real program's requests to Python's allocator; free lists serve others"},
    {"allocated_bytes", "allocated", UNIT_BYTES, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "all that a test asked of Python's allocator and of malloc"},
    {"cyclic_objects", "cyclic objects", UNIT_COUNT, LOWER_IS_BETTER, METRIC_COUNTED,
     .help = "a real program's objects that only the collector can free"},
    {"utilisation_100ms", "utilisation, 100 ms", UNIT_FRACTION, HIGHER_IS_BETTER, METRIC_TIMED,
     .help = "minimum mutator utilisation: the least share of any 100 ms that the collector left "
             "to the program"},
    {0},
};

const struct metric *metric_find(const char *field)
{
    for (const struct metric *metric = metrics; metric->field; metric++) {
        if (strcmp(metric->field, field) == 0) {
            return metric;
        }
    }
    return NULL;
}

bool metric_is_speed(const struct metric *metric)
{
    const char *field = metric->field;
    return strcmp(field, "items_per_second") == 0 || strcmp(field, "real_time") == 0 ||
           strcmp(field, "cpu_time") == 0 || strcmp(field, "requests_per_second") == 0;
}

const char *entry_speed_field(const json_t *entry)
{
    if (!json_is_true(json_object_get(entry, "fixed_duration"))) {
        return "real_time";
    }
    return entry_figure(entry, "requests_per_second") >= 0 ? "requests_per_second" : "cpu_time";
}

static double nanoseconds_in(const char *unit)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    for (int index = 0; index < 4; index++) {
        if (strcmp(units[index], unit) == 0) {
            return pow(1000, index);
        }
    }
    return *unit ? NAN : 1;
}

const char *entry_peak_field(const json_t *entry)
{
    return entry_figure(entry, "forks") > 0 && entry_figure(entry, "peak_pss_bytes") > 0
               ? "peak_pss_bytes"
               : "peak_rss_bytes";
}

double entry_figure(const json_t *entry, const char *field)
{
    const json_t *value = json_object_get(entry, field);
    if (json_is_array(value)) {
        double sum = 0;
        for (size_t index = 0; index < json_array_size(value); index++) {
            sum += json_number_value(json_array_get(value, index));
        }
        return sum;
    }
    if (!json_is_number(value)) {
        return NAN;
    }
    bool has_unit = strcmp(field, "real_time") == 0 || strcmp(field, "cpu_time") == 0;
    if (has_unit && entry_failed(entry)) {
        return NAN;
    }
    return json_number_value(value) *
           (has_unit ? nanoseconds_in(member_text(entry, "time_unit")) : 1);
}
