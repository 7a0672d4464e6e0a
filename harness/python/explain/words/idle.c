#include "harness/python/explain/words/wording.h"

#include "harness/injected/protocol/own_allocator.h"
#include "harness/python/explain/thresholds.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct wording describe_peak(const struct subject *subject)
{
    const struct judged_line *line = subject->trouble->line;
    bool is_backlog = line && line->has_holder && line->found->holding.kind == HOLDER_QUEUE;
    char *text =
        text_format("%s of the peak is %s that is freed again; the line that adds most to "
                    "the peak is %s",
                    subject->amount, is_backlog ? "a backlog" : "temporary data", subject->place);
    append_holder(&text, subject);
    if (is_backlog) {
        return without_trial(
            text, text_copy("It is no leak. Work is queued faster than it is done: hand it over in "
                            "batches of a bounded size, or give the queue a maximum size. "
                            "Executor.map() and Pool.map() take all of their input at once."));
    }
    return without_trial(
        text, text_copy("It is no leak, and matters only if the peak does. Make the data in pieces "
                        "or with a generator, change it in place, or drop each input before its "
                        "copy is made."));
}

static void append_cycle(char **text, const struct found_at_end *at_end)
{
    if (at_end->cycle_length > 0) {
        const char *reference = at_end->cycle->reference;
        text_append(text, " through %s%s%s", at_end->cycle->type,
                    *reference == '.' || *reference == '[' ? "" : " ", reference);
    }
}

/* Without a GIL, gc.get_count() empties the thread's own count of new objects, and a collection is
 * considered only when that count is full. */
static bool is_stopped_by_polling(const struct subject *subject)
{
    const struct findings *findings = findings_of(subject);
    double garbage = 0;
    for (size_t row = 0; row < FOUND_ROWS; row++) {
        garbage += (double)findings->at_end.garbage[row].count;
    }
    return subject->timed->collector_kind == COLLECTOR_WHOLE_HEAP &&
           findings->gc_calls[GC_GET_COUNT].count >= thresholds.fewest_polls &&
           subject->timed->collected < thresholds.hardly_collected * garbage;
}

struct wording describe_cycles(const struct subject *subject)
{
    const struct findings *findings = findings_of(subject);
    const struct timed_facts *timed = subject->timed;
    char *text =
        text_format("At the peak, %s is garbage in reference cycles, or held by it, and waits for "
                    "the collector; most of it was made at %s",
                    subject->amount, subject->place);
    char *remedy = text_copy("Break the cycle");
    append_cycle(&remedy, &findings->at_end);
    if (timed->is_collector_off || timed->threshold0 == 0) {
        text_append(&text, ". The collector is turned off");
        if (findings->gc_calls[GC_DISABLE].count > 0) {
            append_frame(&text, ", by gc.disable() at ", &findings->gc_calls[GC_DISABLE].frame);
        }
        text_append(&remedy, ", or turn the collector on again.");
        return with_trial(subject, text, remedy,
                          text_copy(timed->threshold0 == 0 && !timed->is_collector_off
                                        ? "--override --set threshold0=0,2000"
                                        : "--override --collector off,generational"));
    }
    if (is_stopped_by_polling(subject)) {
        const struct found_gc_calls *polls = &findings->gc_calls[GC_GET_COUNT];
        text_append(&text,
                    ". The collector never runs, because the program calls gc.get_count() "
                    "%lld times",
                    (long long)polls->count);
        append_frame(&text, ", at ", &polls->frame);
        free(remedy);
        remedy = text_copy("On a free-threaded build, frequent calls of gc.get_count() keep "
                           "automatic collections from starting. Stop polling it, or poll it far "
                           "less often; or break the cycle");
        append_cycle(&remedy, &findings->at_end);
        text_append(&remedy, ".");
        return without_trial(text, remedy);
    }
    text_append(&remedy, ", with a weak reference or when you are done with it");
    if (timed->collector_kind == COLLECTOR_WHOLE_HEAP) {
        text_append(&remedy, ", or call gc.collect() now and then. A free-threaded build lets "
                             "garbage grow with the whole heap, whatever the thresholds.");
        return without_trial(text, remedy);
    }
    text_append(&remedy, ", or collect sooner.");
    return with_trial(subject, text, remedy,
                      text_format("%s--set threshold0=%.0f,%.0f", own_settings_flag(subject),
                                  timed->threshold0, fmax(round(timed->threshold0 / 10), 1)));
}

struct wording describe_frozen_garbage(const struct subject *subject)
{
    const struct findings *findings = findings_of(subject);
    const struct found_gc_calls *freezes = &findings->gc_calls[GC_FREEZE];
    char *text = text_format("%s is dead objects that gc.freeze() keeps from the collector, most "
                             "of them made at %s",
                             subject->amount, subject->place);
    if (freezes->count > 0) {
        text_append(&text, "; it is called %lld time%s", (long long)freezes->count,
                    freezes->count == 1 ? "" : "s");
        append_frame(&text, ", at ", &freezes->frame);
    }
    char *remedy =
        text_copy("A freeze takes in the garbage that waits, and restarts the counts "
                  "that start a collection. Call gc.collect() before gc.freeze(), freeze "
                  "only once and only what lasts, or break the cycle");
    append_cycle(&remedy, &findings->at_end);
    text_append(&remedy, ".");
    return without_trial(text, remedy);
}

struct wording describe_pinned_arenas(const struct subject *subject)
{
    return without_trial(
        text_format("%s is free inside the pages of Python's allocator, which a few surviving "
                    "objects keep from being given back",
                    subject->amount),
        text_copy("It is no leak, and new small objects will use it. To give it back, make what "
                  "survives before or after the burst of small objects and not during it, work in "
                  "smaller batches, or do the burst in a process of its own."));
}

struct wording describe_malloc_fragmentation(const struct subject *subject)
{
    char *text =
        text_format("%s is free memory that malloc keeps, between blocks that are still in use",
                    subject->amount);
    if (!isnan(main_arena_bytes(subject->trouble->process->facts))) {
        return with_trial(
            subject, text,
            text_copy("It is no leak. Call ctypes.CDLL(None).malloc_trim(0) after the "
                      "burst, or give large blocks mappings of their own."),
            text_copy("--set mmap-threshold=0,16K"));
    }
    char *remedy = text_copy("It is no leak: this allocator gives memory back after a delay, which "
                             "can be shortened.");
    const char *allocator = subject->timed->allocator;
    const char *setting = strstr(allocator, "jemalloc")   ? "dirty-decay-ms=10000,0"
                          : strstr(allocator, "mimalloc") ? "purge-delay-ms=-1,0"
                                                          : NULL;
    if (!setting || strcmp(allocator, CPYTHON_MIMALLOC) == 0) {
        return without_trial(text, remedy);
    }
    return with_trial(subject, text, remedy,
                      text_format("--allocator %s --set %s", allocator, setting));
}

struct wording describe_thread_arenas(const struct subject *subject)
{
    return with_trial(
        subject,
        text_format("%s is free memory that glibc keeps in a separate arena for each thread",
                    subject->amount),
        text_copy("It is no leak. Set MALLOC_ARENA_MAX=1, so that the threads share one."),
        text_copy("--set arena-max=0,1"));
}

struct wording describe_lazy_free(const struct subject *subject)
{
    return without_trial(
        text_format(
            "%s of the RSS has been given back with MADV_FREE, and the kernel has not taken it yet",
            subject->amount),
        text_copy("None is needed: the kernel takes it as soon as memory is short. In monitoring, "
                  "subtract LazyFree in /proc/PID/smaps_rollup from the RSS."));
}
