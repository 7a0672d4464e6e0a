#include "harness/python/explain/diagnose.h"

#include "harness/python/explain/troubles.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/explanation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Against the same share of the memory, which is what was asked about. */
#define WEIGHT_OF_TIME 0.6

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

static const char *size_text(struct figure_text *text, double bytes)
{
    *text = units_format(UNIT_BYTES, bytes);
    return text->text;
}

#define SIZE(bytes) size_text(&(struct figure_text){""}, bytes)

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
                        *member_text(line, "path") ? holder : "what holds them");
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
    struct diagnosis diagnosis = {entry, command, .troubles = {{0}}};
    troubles_find(&diagnosis, json_object_get(details, "leaks"));
    json_object_set_new(details, "diagnoses", list_by_weight(&diagnosis));
    json_object_set_new(details, "explain_lacks_pauses",
                        json_boolean(isnan(entry_figure(entry, "gc_share"))));
    if (diagnosis.small_growth.amount > 0) {
        json_object_set_new(details, "small_growth", small_growth_json(&diagnosis.small_growth));
    }
}
