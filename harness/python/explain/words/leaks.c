#include "harness/python/explain/words/wording.h"

#include "results/memory.h"

#include <string.h>

static struct wording describe_growth_without_lines(const struct subject *subject)
{
    return without_trial(
        text_format("Its memory grew steadily, by %s; from outside, nothing tells whether "
                    "Python's objects, garbage or C code took it",
                    subject->amount),
        text_format("To find the line and what holds it, start it as: pymembench profile "
                    "--explain %s",
                    subject->command));
}

static char *remedy_for_leak(const struct judged_line *line)
{
    const struct found_line *found = line->found;
    const char *holder = line->has_holder && *found->path ? found->holder : "what holds them";
    enum holder_kind kind = line->has_holder ? found->holding.kind : HOLDER_PLAIN;
    if (kind == HOLDER_TRACEBACK) {
        return text_format(
            "One exception is raised again and again, and each raise adds frames, "
            "with their variables, to the __traceback__ of %s. Raise a new exception "
            "each time, or raise it with_traceback(None).",
            holder);
    }
    if (kind == HOLDER_QUEUE) {
        return text_format("Work comes into %s faster than it is taken out. Give the queue a "
                           "maximum size, so that the producer waits, or add consumers.",
                           holder);
    }
    bool is_waiting = strstr(holder, "._waiters)") || strstr(holder, "._scheduled") ||
                      strstr(holder, "(asyncio tasks)");
    if (kind == HOLDER_LIBRARY && !is_waiting) {
        return text_format("A library keeps them, in %s. Undo what that line registers with the "
                           "library, or make the object once and use it again.",
                           found->path);
    }
    char *remedy = is_waiting
                       ? text_format("Tasks or callbacks stay waiting in %s. Cancel each one once "
                                     "its result is no longer wanted, as after asyncio.wait().",
                                     holder)
                       : text_format("Unless the program needs them all, take old items out of %s, "
                                     "or bound its size.",
                                     holder);
    text_append(&remedy, " They are reachable, so no setting of the collector frees them.");
    if (line->is_native) {
        text_append(&remedy, " It is no leak in C: that memory goes with its object.");
    }
    return remedy;
}

struct wording describe_leak(const struct subject *subject)
{
    const struct judged_line *line = subject->trouble->line;
    if (!line) {
        return describe_growth_without_lines(subject);
    }
    char *text = text_format("%s of objects%s keep growing", subject->amount,
                             line->is_native ? ", with the memory that C code took for them," : "");
    if (line->found->bytes_now < line->found->bytes / 2) {
        text_append(&text, " until the program ends");
    }
    append_holder(&text, subject);
    text_append(&text, ", most of them made at %s", subject->place);
    return without_trial(text, remedy_for_leak(line));
}

struct wording describe_reference_leak(const struct subject *subject)
{
    return without_trial(
        text_format("%s of objects keep growing that no variable and no Python object holds, most "
                    "of them made at %s",
                    subject->amount, subject->place),
        text_copy(
            "C code has taken references to them and not dropped them, so no collection and "
            "no change to a container frees them. Find the extension that these objects are "
            "passed to or come from: it lacks a Py_DECREF, or keeps them in a table of its "
            "own, as atexit.register() does. Update or fix it. Python 3.12 and builds without "
            "a GIL also keep for ever each string that is passed to sys.intern()."));
}

struct wording describe_native_leak(const struct subject *subject)
{
    const char *library = findings_of(subject)->process.mapping_library;
    char *text = text_format("C code holds %s that keeps growing, ", subject->amount);
    if (subject->trouble->line->is_mapped) {
        text_append(&text, "in mappings of %s", *library ? library : "its own");
    } else {
        text_append(&text, "from malloc");
    }
    text_append(&text, ", most of it taken under %s", subject->place);
    return without_trial(
        text,
        text_copy("It is in use, so no collection, malloc_trim or other allocator gives it back. "
                  "Free or close what that call returns, and drop the objects that stand for it; "
                  "if nothing does, the leak is in the library."));
}

struct wording describe_threads(const struct subject *subject)
{
    const struct judged_process *process = subject->trouble->process;
    const struct found_threads *found = &findings_of(subject)->threads;
    const char *noun = process->has_greenlets ? "greenlets" : "threads";
    char *text =
        text_format("%.0f %s are alive at once, and take %s with their stacks, frames and objects",
                    process->has_greenlets ? (double)found->greenlets : process->most_threads, noun,
                    subject->amount);
    if (subject->trouble->line && process->has_greenlets) {
        text_append(&text, "; most were started at %s", subject->place);
    } else if (subject->trouble->line) {
        text_append(&text, "; %lld were started at %s", (long long)found->most_of_line,
                    subject->place);
    }
    append_frame(&text, "; most wait at ", &found->waiting_at);
    return without_trial(
        text,
        text_format("The memory is in use for as long as they live. Let each of the %s end when "
                    "its work is done or its owner is closed, give each wait a timeout, or share a "
                    "pool of a fixed size.",
                    noun));
}
