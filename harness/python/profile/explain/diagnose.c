#include "harness/python/profile/explain/diagnose.h"

#include "results/accounts.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/explanation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A diagnosis needs both an amount and a share of the whole that are at least these. */
#define LEAST_BYTES 0x1p24
#define LEAST_SHARE 0.2
#define LEAST_LEAK_BYTES 0x1p23
#define LEAST_LEAK_SHARE 0.08
#define LEAST_TIME_NS 5e7
#define LEAST_AUTOMATIC_SHARE 0.25
#define LEAST_EXPLICIT_SHARE 0.1

#define LEAST_NOTED_GROWTH 0x1p20
#define LEAST_LINE_BYTES 0x1p19
#define LEAST_SURVIVING_SHARE 0.003
/* Against the same share of the memory, which is what was asked about. */
#define WEIGHT_OF_TIME 0.6

enum kind {
    LEAK,
    NATIVE_LEAK,
    CYCLES,
    PYMALLOC_FRAGMENTATION,
    MALLOC_FRAGMENTATION,
    THREAD_ARENAS,
    LAZY_FREE,
    COPY_ON_WRITE,
    COLLECTOR_TIME,
    EXPLICIT_COLLECTIONS,
    KIND_COUNT,
};

static const char *const kind_names[KIND_COUNT] = {
    "leak",
    "native-leak",
    "cycles",
    "pymalloc-fragmentation",
    "malloc-fragmentation",
    "thread-arenas",
    "lazy-free",
    "copy-on-write",
    "collector-time",
    "explicit-collections",
};

/* One kind of trouble, over all processes. */
struct trouble {
    double amount; /* bytes or nanoseconds */
    double share;
    size_t processes;
    double largest;
    const json_t *process; /* that has the most of it */
    const json_t *line;    /* likewise; may be NULL */
};

struct diagnosis {
    const json_t *entry;
    const char *command;
    struct trouble troubles[KIND_COUNT];
    struct trouble small_growth; /* steady, but too little for a diagnosis */
};

static const char *size_text(struct figure_text *text, double bytes)
{
    *text = units_format(UNIT_BYTES, bytes);
    return text->text;
}

#define SIZE(bytes) size_text(&(struct figure_text){""}, bytes)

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

static bool is_under_main(const json_t *line)
{
    const json_t *stack = json_object_get(line, "stack");
    bool is_found = false;
    for (size_t index = 0; index < json_array_size(stack); index++) {
        is_found |= strcmp(member_text(json_array_get(stack, index), "function"), "main") == 0;
    }
    return is_found;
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
        has_main |= is_under_main(line);
    }
    for (size_t index = 0; index < json_array_size(lines); index++) {
        const json_t *line = json_array_get(lines, index);
        surviving += entry_figure(line, "line") > 0 ? entry_figure(line, "bytes") : 0;
    }
    const json_t *end = json_object_get(process, "end");
    bool is_kept = is_much(part_of(end, PART_PYMALLOC_FREE) + part_of(end, PART_MALLOC_FREE), end);
    return !has_main && is_kept && surviving >= LEAST_SURVIVING_SHARE * freed ? 0 : freed;
}

static void find_leaks(struct diagnosis *diagnosis, const json_t *process, bool counts_freed)
{
    struct trouble own[2] = {0};
    for (int is_freed = 0; is_freed <= counts_freed; is_freed++) {
        const json_t *lines = json_object_get(process, is_freed ? "freed_lines" : "lines");
        for (size_t index = 0; index < json_array_size(lines); index++) {
            const json_t *line = json_array_get(lines, index);
            double bytes = entry_figure(line, "resident_bytes");
            bool is_native = !*member_text(line, "holder") &&
                             2 * entry_figure(line, "native_bytes") > entry_figure(line, "bytes");
            if (is_true(line, "growing") && bytes >= LEAST_LINE_BYTES) {
                add(&own[is_native ? NATIVE_LEAK : LEAK], bytes, process, line);
            }
        }
    }
    double rss = entry_figure(json_object_get(process, "peak"), "rss_bytes");
    double lazy = part_of(json_object_get(process, "end"), PART_LAZY_FREE);
    own[NATIVE_LEAK].amount -= entry_figure(own[NATIVE_LEAK].line, "mapped_bytes") > 0 ? lazy : 0;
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

static void describe_leak(const struct trouble *trouble, bool is_native, char **text, char **remedy)
{
    const json_t *line = trouble->line;
    const char *holder = member_text(line, "holder");
    const char *library = member_text(trouble->process, "mapping_library");
    bool is_mapped = 2 * entry_figure(line, "mapped_bytes") > entry_figure(line, "bytes");
    char *place = line_place(line, true);
    if (is_native) {
        *text = text_format("C code holds %s that keeps growing, %s%s, most of it taken under %s",
                            SIZE(trouble->amount), is_mapped ? "in mappings of " : "from malloc",
                            !is_mapped ? ""
                            : *library ? library
                                       : "its own",
                            place);
        *remedy = text_copy("It is in use, so no collection, malloc_trim or other allocator gives "
                            "it back. Free or close what that call returns, and drop the objects "
                            "that stand for it; if nothing does, the leak is in the library.");
    } else {
        *text = text_format("%s of objects%s keep growing%s%s, most of them made at %s",
                            SIZE(trouble->amount),
                            2 * entry_figure(line, "native_bytes") > entry_figure(line, "bytes")
                                ? ", with the memory that C code took for them,"
                                : "",
                            *holder ? ", held by " : "", holder, place);
        *remedy =
            text_format("Unless the program needs them all, take old items out of %s, or bound its "
                        "size. They are reachable, so no setting of the collector frees them.",
                        *holder ? holder : "what holds them");
    }
    free(place);
}

static void describe_cycles(const struct diagnosis *diagnosis, const struct trouble *trouble,
                            char **text, char **remedy)
{
    const json_t *cycle = json_object_get(trouble->process, "cycle");
    const char *node = json_string_value(json_array_get(json_object_get(cycle, "nodes"), 0));
    const char *edge = json_string_value(json_array_get(json_object_get(cycle, "edges"), 0));
    const json_t *entry = diagnosis->entry;
    bool has_own = json_object_get(entry, "own_thresholds") != NULL;
    double threshold = json_number_value(
        json_array_get(json_object_get(entry, has_own ? "own_thresholds" : "thresholds"), 0));
    char *place = line_place(trouble->line, true);
    *text = text_format("At the peak, %s is garbage in reference cycles, or held by it, and waits "
                        "for the collector; the most memory was taken at %s",
                        SIZE(trouble->amount), place);
    *remedy = text_copy("Break the cycle");
    if (node && edge) {
        text_append(remedy, " through %s%s%s", node, *edge == '.' || *edge == '[' ? "" : " ", edge);
    }
    if (json_object_get(entry, "gc_share_before_disabling") ||
        strcmp(member_text(entry, "collector"), "off") == 0) {
        text_append(
            remedy,
            ", or turn the collector on again. To test that: pymembench profile --override -- %s",
            diagnosis->command);
    } else {
        text_append(remedy,
                    ", with a weak reference or when you are done with it, or collect sooner. To "
                    "test that: pymembench profile%s --set threshold0=%.0f,%.0f -- %s",
                    has_own ? " --override" : "", threshold, fmax(round(threshold / 10), 1),
                    diagnosis->command);
    }
    free(place);
}

static void describe_memory(const struct diagnosis *diagnosis, enum kind kind, char **text,
                            char **remedy)
{
    const struct trouble *trouble = &diagnosis->troubles[kind];
    const char *command = diagnosis->command;
    struct figure_text size = units_format(UNIT_BYTES, trouble->amount);
    if (kind == PYMALLOC_FRAGMENTATION) {
        *text = text_format("%s is free inside the arenas of Python's allocator, which a few "
                            "surviving objects keep from being given back",
                            size.text);
        *remedy =
            text_copy("Nothing leaks, and new small objects will use it. To give it back, make "
                      "what survives before or after the burst of small objects and not during it, "
                      "work in smaller batches, or do the burst in a process of its own.");
    } else if (kind == MALLOC_FRAGMENTATION) {
        *text = text_format(
            "%s is free memory that malloc keeps, between blocks that are still in use", size.text);
        *remedy =
            isnan(entry_figure(trouble->process, "main_arena_bytes"))
                ? text_format(
                      "Nothing leaks: this allocator gives memory back after a delay. To test it "
                      "without one: pymembench profile --allocator jemalloc,mimalloc --set "
                      "dirty-decay-ms=0 --set purge-delay-ms=0 -- %s",
                      command)
                : text_format("Nothing leaks. Call ctypes.CDLL(None).malloc_trim(0) after the "
                              "burst, or give large blocks mappings of their own. To test the "
                              "latter: pymembench profile --set mmap-threshold=0,16K -- %s",
                              command);
    } else if (kind == THREAD_ARENAS) {
        *text = text_format(
            "%s is free memory that glibc keeps in a separate arena for each thread", size.text);
        *remedy = text_format("Nothing leaks. Set MALLOC_ARENA_MAX=1, so that the threads share "
                              "one. To test that: pymembench profile --set arena-max=0,1 -- %s",
                              command);
    } else if (kind == LAZY_FREE) {
        *text = text_format(
            "%s of the RSS has been given back with MADV_FREE, and the kernel has not taken it yet",
            size.text);
        *remedy =
            text_copy("None is needed: the kernel takes it as soon as memory is short. In "
                      "monitoring, subtract LazyFree in /proc/PID/smaps_rollup from the RSS.");
    } else {
        *text = text_format(
            "Forked workers have copied %s of their parent's memory, by writing to it", size.text);
        *remedy =
            text_format("A collection writes to every container that it visits, so call "
                        "gc.freeze() before the fork; reference counts still copy what a worker "
                        "uses. To test that: pymembench profile --set freeze=off,fork -- %s",
                        command);
    }
}

static void describe_time(const struct diagnosis *diagnosis, enum kind kind, char **text,
                          char **remedy)
{
    const struct trouble *trouble = &diagnosis->troubles[kind];
    *text = text_format("%s take %s of the time (%s)",
                        kind == COLLECTOR_TIME ? "Automatic collections"
                                               : "The program's own calls of gc.collect()",
                        units_format(UNIT_FRACTION, trouble->share).text,
                        units_format(UNIT_NANOSECONDS, trouble->amount).text);
    if (kind == COLLECTOR_TIME) {
        *remedy = text_format("Raise the thresholds, or freeze what start-up leaves. To find the "
                              "best settings: pymembench tune -- %s",
                              diagnosis->command);
        return;
    }
    char *place = line_place(trouble->line, false);
    text_append(text, "; those at %s ran %.0f times, and freed %.0f objects", place,
                entry_figure(trouble->line, "count"), entry_figure(trouble->line, "collected"));
    *remedy = text_copy("Remove them, or make them less often. No threshold affects them.");
    free(place);
}

static json_t *diagnosis_json(const struct diagnosis *diagnosis, enum kind kind)
{
    const struct trouble *trouble = &diagnosis->troubles[kind];
    char *text = NULL;
    char *remedy = NULL;
    if (kind == LEAK && !trouble->line) {
        text = text_format("Its memory grew steadily, by %s; from outside, nothing tells whether "
                           "Python's objects, garbage or C code took it",
                           SIZE(trouble->amount));
        remedy = text_format("To find the line and what holds it, start it as: pymembench profile "
                             "--explain --duration 5m -- %s",
                             diagnosis->command);
    } else if (kind <= NATIVE_LEAK) {
        describe_leak(trouble, kind == NATIVE_LEAK, &text, &remedy);
    } else if (kind == CYCLES) {
        describe_cycles(diagnosis, trouble, &text, &remedy);
    } else if (kind < COLLECTOR_TIME) {
        describe_memory(diagnosis, kind, &text, &remedy);
    } else {
        describe_time(diagnosis, kind, &text, &remedy);
    }
    if (trouble->processes > 1 && kind < COLLECTOR_TIME) {
        text_append(&text, ", over %zu processes", trouble->processes);
    }
    text_append(&text, ".");
    json_t *row = json_pack("{s:s}", "kind", kind_names[kind]);
    member_set_text(row, "text", text);
    member_set_number(row, kind < COLLECTOR_TIME ? "bytes" : "time_ns", round(trouble->amount));
    member_set_text(row, "remedy", remedy);
    if (kind <= CYCLES && trouble->line) {
        json_object_set_new(row, "line", json_deep_copy(trouble->line));
    }
    free(remedy);
    free(text);
    return row;
}

static json_t *small_growth_json(const struct trouble *growth)
{
    const json_t *timeline = json_object_get(growth->process, "timeline");
    json_t *row = json_object();
    member_set_number(row, "bytes", round(growth->amount));
    member_set_number(row, "time_ns",
                      entry_figure(json_object_get(growth->process, "end"), "time_ns") -
                          entry_figure(json_array_get(timeline, 0), "time_ns"));
    if (growth->line) {
        json_object_set_new(row, "line", json_deep_copy(growth->line));
    }
    return row;
}

static json_t *list_by_weight(const struct diagnosis *diagnosis)
{
    const struct trouble *troubles = diagnosis->troubles;
    json_t *diagnoses = json_array();
    bool is_listed[KIND_COUNT] = {false};
    for (;;) {
        enum kind first = KIND_COUNT;
        double most = 0;
        for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
            double weight = troubles[kind].share * (kind < COLLECTOR_TIME ? 1 : WEIGHT_OF_TIME);
            if (!is_listed[kind] && troubles[kind].amount > 0 && weight > most) {
                first = kind;
                most = weight;
            }
        }
        if (first == KIND_COUNT) {
            return diagnoses;
        }
        is_listed[first] = true;
        json_array_append_new(diagnoses, diagnosis_json(diagnosis, first));
    }
}

void diagnose(json_t *details, const json_t *entry, const char *command)
{
    const json_t *processes = json_object_get(details, "leaks");
    struct diagnosis diagnosis = {entry, command, .troubles = {{0}}};
    struct trouble *troubles = diagnosis.troubles;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        examine_process(&diagnosis, json_array_get(processes, index));
    }
    examine_time(&diagnosis);
    double peak = entry_figure(entry, entry_peak_field(entry));
    troubles[COPY_ON_WRITE].amount *=
        troubles[COPY_ON_WRITE].amount >= fmax(LEAST_BYTES, LEAST_SHARE * peak);
    for (enum kind kind = 0; kind < COLLECTOR_TIME; kind++) {
        troubles[kind].share = troubles[kind].amount / peak;
    }
    json_object_set_new(details, "diagnoses", list_by_weight(&diagnosis));
    if (diagnosis.small_growth.amount > 0) {
        json_object_set_new(details, "small_growth", small_growth_json(&diagnosis.small_growth));
    }
}
