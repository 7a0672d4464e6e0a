#include "harness/python/explain/words/wording.h"

#include "harness/python/explain/thresholds.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <math.h>
#include <stdlib.h>

static void append_heap(char **text, const struct subject *subject, const char *heap)
{
    if (subject->trouble->line) {
        text_append(text, "; the largest part of %s was made at %s", heap, subject->place);
        append_holder(text, subject);
    }
}

struct wording describe_unsharing(const struct subject *subject)
{
    double share = subject->diagnosis->share_copied_by_collections;
    char *text =
        text_format("Forked workers have copied %s of their parent's memory, ", subject->amount);
    if (share < thresholds.copied_by_collections) {
        text_append(&text, "by using its objects, which changes their reference counts");
        append_heap(&text, subject, "that memory");
        return without_trial(
            text, text_copy("Collections are not the cause, so gc.freeze() is no cure. Keep the "
                            "shared data in a few large objects, such as bytes, an array or shared "
                            "memory, or give each worker only its own part."));
    }
    text_append(&text, "%s of it in collections", units_format(UNIT_FRACTION, share).text);
    append_heap(&text, subject, "that memory");
    return with_trial(
        subject, text,
        text_copy("A collection writes to every container that it visits, so call gc.freeze() "
                  "before the fork; reference counts still copy what a worker uses."),
        text_copy("--set freeze=off,fork"));
}

struct wording describe_long_pauses(const struct subject *subject)
{
    const struct stalls *stalls = &subject->diagnosis->stalls;
    const struct timed_facts *timed = subject->timed;
    char *text = text_format("Collections stall the program for up to %s to walk a heap that has "
                             "stopped growing; %d such pauses freed %.0f objects",
                             subject->amount, stalls->count, stalls->collected);
    append_heap(&text, subject, "that heap");
    char *remedy = text_copy("If such stalls matter, call gc.freeze() once the lasting data is "
                             "loaded, so that collections pass over it.");
    if (timed->collector_kind != COLLECTOR_GENERATIONAL) {
        return without_trial(text, remedy);
    }
    text_append(&remedy, " Or make full collections rare, which lets old garbage wait longer.");
    return with_trial(subject, text, remedy,
                      text_format("%s--set threshold2=%.0f,%.0f", own_settings_flag(subject),
                                  timed->threshold2, 100 * fmax(timed->threshold2, 10)));
}

#define NAME_OF_FUNCTION(constant, name) #name,

struct wording describe_gc_calls(const struct subject *subject)
{
    static const char *const names[] = {GC_FUNCTION_NAMES(NAME_OF_FUNCTION)};
    const struct found_gc_calls *calls = findings_of(subject)->gc_calls;
    char *text =
        text_format("The program's own calls of the gc module take %s of the time (%s)",
                    units_format(UNIT_FRACTION, subject->trouble->share).text, subject->amount);
    for (size_t index = 0; index < GC_FUNCTIONS; index++) {
        if ((double)calls[index].time_ns >= subject->trouble->largest / (2 * GC_FUNCTIONS)) {
            text_append(&text, "; gc.%s() ran %lld times", names[index],
                        (long long)calls[index].count);
            append_frame(&text, ", at ", &calls[index].frame);
        }
    }
    return without_trial(
        text, text_copy("On this Python each such call walks the whole heap. Remove the calls, or "
                        "make them once. No threshold affects them."));
}

struct wording describe_collector_time(const struct subject *subject)
{
    const struct timed_facts *timed = subject->timed;
    return (struct wording){
        text_format("Automatic collections take %s of the time (%s)",
                    units_format(UNIT_FRACTION, subject->trouble->share).text, subject->amount),
        text_format("Raise the thresholds, or freeze what start-up leaves. To find the best "
                    "settings: pymembench tune %s",
                    subject->command),
        text_format("%s--set threshold0=%.0f,%.0f", own_settings_flag(subject), timed->threshold0,
                    fmax(10 * timed->threshold0, 50000)),
    };
}

struct wording describe_explicit_collections(const struct subject *subject)
{
    const struct explicit_collections *call = &subject->timed->costliest_call;
    char *place = frame_place(call->file, (double)call->line);
    struct wording wording = without_trial(
        text_format("The program's own calls of gc.collect() take %s of the time (%s); those at %s "
                    "ran %lld times, and freed %lld objects",
                    units_format(UNIT_FRACTION, subject->trouble->share).text, subject->amount,
                    place, (long long)call->count, (long long)call->collected),
        text_copy("Remove them, or make them less often. No threshold affects them."));
    free(place);
    return wording;
}
