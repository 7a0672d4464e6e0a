#include "harness/python/explain/kinds.h"

#include "harness/injected/protocol/own_allocator.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <math.h>
#include <string.h>

/* A remedy that is a setting ends with the command that tries it. In a list of values the last is
 * the remedy. Takes over the texts. */
static struct wording with_trial(const struct subject *subject, char *text, char *remedy,
                                 char *flags)
{
    text_append(&remedy, " To test that: pymembench profile %s %s", flags, subject->command);
    return (struct wording){.text = text, remedy, flags};
}

static struct wording describe_growth_without_lines(const struct subject *subject)
{
    return (struct wording){
        .text = text_format("Its memory grew steadily, by %s; from outside, nothing tells whether "
                    "Python's objects, garbage or C code took it",
                    subject->amount),
        text_format("To find the line and what holds it, start it as: pymembench profile "
                    "--explain %s",
                    subject->command),
    };
}

static struct wording describe_leak(const struct subject *subject)
{
    const struct judged_line *line = subject->trouble->line;
    if (!line) {
        return describe_growth_without_lines(subject);
    }
    const char *holder = line->has_holder ? line->found->holder : "";
    return (struct wording){
        .text = text_format("%s of objects%s keep growing%s%s, most of them made at %s", subject->amount,
                    line->is_native ? ", with the memory that C code took for them," : "",
                    *holder ? ", held by " : "", holder, subject->place),
        text_format("Unless the program needs them all, take old items out of %s, or bound its "
                    "size. They are reachable, so no setting of the collector frees them.",
                    *holder && *line->found->path ? holder : "what holds them"),
    };
}

static struct wording describe_native_leak(const struct subject *subject)
{
    const char *library = subject->trouble->process->facts->findings->process.mapping_library;
    char *text = text_format("C code holds %s that keeps growing, ", subject->amount);
    if (subject->trouble->line->is_mapped) {
        text_append(&text, "in mappings of %s", *library ? library : "its own");
    } else {
        text_append(&text, "from malloc");
    }
    text_append(&text, ", most of it taken under %s", subject->place);
    return (struct wording){
        .text = text,
        text_copy("It is in use, so no collection, malloc_trim or other allocator gives it back. "
                  "Free or close what that call returns, and drop the objects that stand for it; "
                  "if nothing does, the leak is in the library."),
    };
}

static struct wording describe_cycles(const struct subject *subject)
{
    const struct found_at_end *at_end = &subject->trouble->process->facts->findings->at_end;
    const struct timed_facts *timed = subject->timed;
    char *remedy = text_copy("Break the cycle");
    if (at_end->cycle_length > 0) {
        const char *reference = at_end->cycle->reference;
        text_append(&remedy, " through %s%s%s", at_end->cycle->type,
                    *reference == '.' || *reference == '[' ? "" : " ", reference);
    }
    char *text =
        text_format("At the peak, %s is garbage in reference cycles, or held by it, and waits for "
                    "the collector; the most memory was taken at %s",
                    subject->amount, subject->place);
    if (timed->is_collector_off) {
        text_append(&remedy, ", or turn the collector on again.");
        return with_trial(subject, text, remedy,
                          text_copy("--override --collector off,generational"));
    }
    text_append(&remedy,
                ", with a weak reference or when you are done with it, or collect sooner.");
    return with_trial(subject, text, remedy,
                      text_format("%s--set threshold0=%.0f,%.0f",
                                  timed->sets_own_thresholds ? "--override " : "",
                                  timed->threshold0, fmax(round(timed->threshold0 / 10), 1)));
}

static struct wording describe_pinned_arenas(const struct subject *subject)
{
    return (struct wording){
        .text = text_format("%s is free inside the arenas of Python's allocator, which a few surviving "
                    "objects keep from being given back",
                    subject->amount),
        text_copy("It is no leak, and new small objects will use it. To give it back, make what "
                  "survives before or after the burst of small objects and not during it, work in "
                  "smaller batches, or do the burst in a process of its own."),
    };
}

static struct wording describe_malloc_fragmentation(const struct subject *subject)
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
        return (struct wording){.text = text, remedy};
    }
    return with_trial(subject, text, remedy,
                      text_format("--allocator %s --set %s", allocator, setting));
}

static struct wording describe_thread_arenas(const struct subject *subject)
{
    return with_trial(
        subject,
        text_format("%s is free memory that glibc keeps in a separate arena for each thread",
                    subject->amount),
        text_copy("It is no leak. Set MALLOC_ARENA_MAX=1, so that the threads share one."),
        text_copy("--set arena-max=0,1"));
}

static struct wording describe_lazy_free(const struct subject *subject)
{
    return (struct wording){
        .text = text_format(
            "%s of the RSS has been given back with MADV_FREE, and the kernel has not taken it yet",
            subject->amount),
        text_copy("None is needed: the kernel takes it as soon as memory is short. In monitoring, "
                  "subtract LazyFree in /proc/PID/smaps_rollup from the RSS."),
    };
}

static struct wording describe_unsharing(const struct subject *subject)
{
    return with_trial(
        subject,
        text_format("Forked workers have copied %s of their parent's memory, by writing to it",
                    subject->amount),
        text_copy("A collection writes to every container that it visits, so call gc.freeze() "
                  "before the fork; reference counts still copy what a worker uses."),
        text_copy("--set freeze=off,fork"));
}

static struct wording describe_collector_time(const struct subject *subject)
{
    const struct timed_facts *timed = subject->timed;
    return (struct wording){
        .text = text_format("Automatic collections take %s of the time (%s)",
                    units_format(UNIT_FRACTION, subject->trouble->share).text, subject->amount),
        text_format("Raise the thresholds, or freeze what start-up leaves. To find the best "
                    "settings: pymembench tune %s",
                    subject->command),
        text_format("%s--set threshold0=%.0f,%.0f", timed->sets_own_thresholds ? "--override " : "",
                    timed->threshold0, fmax(10 * timed->threshold0, 50000)),
    };
}

static struct wording describe_explicit_collections(const struct subject *subject)
{
    const struct explicit_collections *call = &subject->timed->costliest_call;
    return (struct wording){
        .text = text_format("The program's own calls of gc.collect() take %s of the time (%s); those at %s "
                    "ran %lld times, and freed %lld objects",
                    units_format(UNIT_FRACTION, subject->trouble->share).text, subject->amount,
                    subject->place, (long long)call->count, (long long)call->collected),
        text_copy("Remove them, or make them less often. No threshold affects them."),
    };
}

const struct kind_row kinds[KIND_COUNT] = {
    [LEAK] = {"leak", &thresholds.leak, describe_leak},
    [NATIVE_LEAK] = {"native-leak", &thresholds.leak, describe_native_leak},
    [CYCLES] = {"cycles", &thresholds.memory, describe_cycles},
    [PYMALLOC_FRAGMENTATION] = {"pymalloc-fragmentation", &thresholds.memory,
                                describe_pinned_arenas},
    [MALLOC_FRAGMENTATION] = {"malloc-fragmentation", &thresholds.memory,
                              describe_malloc_fragmentation},
    [THREAD_ARENAS] = {"thread-arenas", &thresholds.memory, describe_thread_arenas},
    [LAZY_FREE] = {"lazy-free", &thresholds.memory, describe_lazy_free},
    [COPY_ON_WRITE] = {"copy-on-write", &thresholds.memory, describe_unsharing},
    [COLLECTOR_TIME] = {"collector-time", &thresholds.automatic_collections,
                        describe_collector_time, .is_time = true},
    [EXPLICIT_COLLECTIONS] = {"explicit-collections", &thresholds.explicit_collections,
                              describe_explicit_collections, .is_time = true},
};
