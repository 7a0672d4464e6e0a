#include "harness/python/run/notes.h"

#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A server that used less processor time by both measures can hardly have served the load. */
#define LEAST_BUSY_SHARE 0.02
#define LEAST_CPU_PER_ANSWER_NS 1e4

enum {
    SLOW_PSS_READING_NS = 33000000 /* with the rest that follows it, over a tenth of a second */
};

static void add(json_t *notes, const char *format, ...) __attribute__((format(printf, 2, 3)));

static void add(json_t *notes, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = text_format_list(format, arguments);
    va_end(arguments);
    json_array_append_new(notes, value_of_text(text));
    free(text);
}

/* What became of a call of the program's that goes against the cell, or does not. */
static const char *consequence(const struct program_options *options, bool contradicts_cell)
{
    if (options->is_candidate) {
        return options->overrides ? "; the search undid that to try other thresholds" : "";
    }
    if (options->overrides) {
        return "; --override undid that";
    }
    return contradicts_cell ? ", which wins over the cell's setting unless --override is given"
                            : "";
}

static void add_own_settings(json_t *notes, const struct program_run *run)
{
    const struct own_settings *own = &run->family.totals.own;
    const struct probe_request *request = &run->family.session->request;
    const int64_t *chosen = request->collector.thresholds;
    bool has_thresholds =
        chosen[0] != KEEP_THRESHOLD || chosen[1] != KEEP_THRESHOLD || chosen[2] != KEEP_THRESHOLD;
    /* Advice that is deployed makes these calls itself. */
    if (own->sets_thresholds && !request->is_deployed) {
        add(notes, "The program sets its own thresholds, %" PRId64 ":%" PRId64 ":%" PRId64 "%s.",
            own->thresholds[0], own->thresholds[1], own->thresholds[2],
            consequence(run->options, has_thresholds));
    }
    if (own->disables) {
        add(notes, "The program disables gc%s%s.", own->is_left_disabled ? "" : " for a while",
            consequence(run->options, has_thresholds && own->is_left_disabled));
    }
    if (own->enables && request->disables_gc) {
        add(notes, "The program enables gc%s.", consequence(run->options, true));
    }
    if (own->freezes && !request->is_deployed) {
        add(notes, "The program calls gc.freeze() itself.");
    }
    if (own->has_subinterpreters) {
        add(notes, "The program starts further interpreters in one process. Each has the cell's "
                   "thresholds, "
                   "and its pauses are counted; only the first is frozen, or watched for its own "
                   "settings.");
    }
}

static void add_collector_kind(json_t *notes, const struct program_run *run)
{
    const struct interpreter_facts *facts = &run->family.totals.largest.facts;
    const int64_t *chosen = run->family.session->request.collector.thresholds;
    bool is_whole_heap = facts->collector_kind == COLLECTOR_WHOLE_HEAP;
    const char *build = is_whole_heap ? "t" : "";
    for (int each = 0; each < GENERATION_COUNT; each++) {
        bool is_inert = is_whole_heap ? each == 2 || (each == 1 && chosen[each] != 0)
                                      : facts->thresholds[each] != chosen[each];
        if (is_inert && chosen[each] != KEEP_THRESHOLD &&
            chosen[each] != facts->default_thresholds[each]) {
            add(notes, "threshold%d did not take: it has no effect on Python %s%s%s.", each,
                facts->version, build, is_whole_heap && each == 1 ? ", unless it is 0" : "");
        }
    }
    if (run->family.totals.idle_runs + run->family.totals.marking_runs > 0) {
        add(notes,
            "On Python %s, collections are counted as gc.get_stats() counts them. Runs of the "
            "collector "
            "that only mark count as pauses too, and those that do nothing as neither.",
            facts->version);
    }
    if (is_whole_heap) {
        add(notes,
            "On Python %st every collection covers the whole heap. A pause is a whole collection; "
            "other threads are stopped for all of it but the finalizers and the freeing.",
            facts->version);
    }
}

const char *why_nothing_froze(enum freeze_point point)
{
    if (point == FREEZE_WHEN_READY) {
        return "no process served through a Python socket, gevent or uvloop";
    }
    return point == FREEZE_AFTER_IMPORTS ? "the main module has no import at its top level"
                                         : "the program never called os.fork()";
}

static void add_probe_limits(json_t *notes, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    const int64_t *missed = totals->missed.collections;
    int freeze = run->family.session->request.collector.freeze;
    if (freeze != FREEZE_NEVER && totals->freezer.freezes == 0) {
        add(notes, "Nothing was frozen: %s.", why_nothing_froze((enum freeze_point)freeze));
    }
    if (missed[0] + missed[1] + missed[2] > 0) {
        add(notes, "The program took the probe out of gc.callbacks. Collections are counted, but "
                   "their pauses are unknown.");
    }
    if (totals->largest.facts.lacks_pymalloc) {
        add(notes, "The interpreter runs without pymalloc here: its objects come from malloc.");
    }
    if (totals->largest.facts.has_debug_hooks) {
        add(notes, "Python's allocator has debug hooks here (-X dev or a debug build). They are "
                   "slow, and other allocators run without them.");
    }
    if (run->family.session->unrecorded > 0) {
        add(notes,
            "%d Python processes are left out: more than %d ran at once, or in another PID "
            "namespace.",
            run->family.session->unrecorded, PROBE_SLOTS);
    }
    if (totals->count > LISTED_PROCESSES) {
        add(notes,
            "All processes count in the totals, but only %d of the busiest are listed or "
            "explained.",
            LISTED_PROCESSES);
    }
    if (totals->untraced_pauses > 0) {
        add(notes, "%" PRIu64 " pauses came too fast for the trace; the totals have them.",
            totals->untraced_pauses);
    }
}

static void add_unprobed(json_t *notes, const struct program_run *run, const json_t *entry)
{
    const json_t *rows = run->family.unprobed.rows;
    const json_t *largest[2] = {NULL};
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        const json_t **place = &largest[json_is_true(json_object_get(row, "python"))];
        *place = entry_figure(*place, "peak_rss_bytes") >= entry_figure(row, "peak_rss_bytes")
                     ? *place
                     : row;
    }
    if (largest[true] && !run->family.session->unrecorded) {
        add(notes,
            "A Python process ran without the probe: %s. Its memory is counted, but its "
            "collections and pauses are not. It did not get the cell's settings, so cells are not "
            "compared.",
            member_text(largest[true], "command"));
    }
    if (largest[false]) {
        const char *command = member_text(largest[false], "command");
        add(notes, "The RSS includes processes that are not Python, the largest of them %.*s.",
            (int)strcspn(command, " "), command);
    }
    if (run->family.totals.longest_pss_reading_ns > SLOW_PSS_READING_NS) {
        add(notes, "Reading PSS was slow, so a short peak may have been missed.");
    }
    if (run->family.totals.peak_pss > 0 && !run->options->is_candidate &&
        json_object_get(entry, "latency_p99_ns")) {
        add(notes, "Reading PSS stalls a request now and then, which can add some milliseconds "
                   "to the latency p99.");
    }
}

static void add_pythons(json_t *notes, const struct program_run *run, const json_t *entry)
{
    const json_t *versions = json_object_get(entry, "python_versions");
    if (!versions) {
        return;
    }
    /* A second interpreter of one version has a number after it. */
    const char *label = member_text(json_object_get(entry, "settings"), "python");
    char *chosen = text_format("%.*s", (int)strcspn(label, " "), label);
    for (size_t index = 0; *chosen && index < json_array_size(versions); index++) {
        const char *version = json_string_value(json_array_get(versions, index));
        if (strcmp(version, chosen) != 0) {
            add(notes,
                "A process ignored --python, which replaces only the command's first word: it ran "
                "Python %s, as %s.",
                version, member_text(run->family.totals.pythons, version));
        }
    }
    char *all = entry_python(entry);
    add(notes, "The processes of one run had different Python versions: %s.", all);
    free(all);
    free(chosen);
}

static void add_load(json_t *notes, const struct program_run *run, const json_t *entry)
{
    if (entry_figure(entry, "request_errors") > 0) {
        add(notes, "Some of the load's requests failed. Failures may be quicker than other "
                   "requests, or be left out, so the rate and the latencies may look too good.");
    }
    double cpu_ns = entry_figure(entry, "cpu_time");
    if (run->loads > 0 && cpu_ns < LEAST_BUSY_SHARE * entry_figure(entry, "real_time") &&
        cpu_ns < LEAST_CPU_PER_ANSWER_NS * run->reports[0].answers) {
        add(notes, "The program was all but idle under the load, so another server may have "
                   "answered. Check the host and the port in --load.");
    }
    if (json_object_get(entry, "fixed_duration") && json_object_get(entry, "requests_per_second")) {
        add(notes,
            "The load runs for a fixed time, so speed is judged by requests a second. Compare "
            "memory and collections with care: a faster server does more work.");
    }
}

json_t *notes_of_run(const struct program_run *run, const json_t *entry)
{
    json_t *notes = json_array();
    add_pythons(notes, run, entry);
    if (!run->options->twin_pass) {
        add_own_settings(notes, run);
    }
    add_collector_kind(notes, run);
    add_probe_limits(notes, run);
    add_unprobed(notes, run, entry);
    add_load(notes, run, entry);
    if (run->was_interrupted) {
        add(notes, "Ctrl-C ended the run, so its figures are those up to then.");
    }
    if (run->options->shows_output && run->continuations != interrupt_continuations()) {
        add(notes, "The run was suspended, and its times include that.");
    }
    if (run->survivors > 0) {
        add(notes, "%zu Python process%s outlived the command, and had to be killed.",
            run->survivors, run->survivors == 1 ? "" : "es");
    }
    if (run->options->duration_ns > 0 && !run->was_stopped && !run->was_interrupted &&
        !run->measurement->failure) {
        add(notes, "The program ended by itself before --duration was over.");
    }
    return notes;
}
