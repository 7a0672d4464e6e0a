#include "harness/profile/notes.h"

#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>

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
static const char *consequence(const struct probe_request *request, bool contradicts_cell)
{
    if (request->overrides) {
        return "; --override undid that";
    }
    return contradicts_cell ? ", which wins over the cell's setting unless --override is given"
                            : "";
}

static void add_own_settings(json_t *notes, const struct own_settings *own,
                             const struct probe_request *request)
{
    const int64_t *chosen = request->collector.thresholds;
    bool has_thresholds =
        chosen[0] != KEEP_THRESHOLD || chosen[1] != KEEP_THRESHOLD || chosen[2] != KEEP_THRESHOLD;
    if (own->sets_thresholds) {
        add(notes, "The program sets its own thresholds, %" PRId64 ":%" PRId64 ":%" PRId64 "%s.",
            own->thresholds[0], own->thresholds[1], own->thresholds[2],
            consequence(request, has_thresholds));
    }
    if (own->disables) {
        add(notes, "The program disables gc%s%s.", own->is_left_disabled ? "" : " for a while",
            consequence(request, has_thresholds && own->is_left_disabled));
    }
    if (own->enables && request->disables_gc) {
        add(notes, "The program enables gc%s.", consequence(request, true));
    }
    if (own->freezes) {
        add(notes, "The program calls gc.freeze() itself.");
    }
    if (own->has_subinterpreters) {
        add(notes, "The program starts further interpreters in one process. Only the first has the "
                   "cell's collector settings, and only its pauses are counted.");
    }
}

static void add_probe_limits(json_t *notes, const struct program_run *run)
{
    const struct totals *totals = &run->family.totals;
    const int64_t *missed = totals->missed.collections;
    int freeze = run->family.session->request.collector.freeze;
    if (freeze != FREEZE_NEVER && totals->freezer.freezes == 0) {
        add(notes, "Nothing was frozen: %s.",
            freeze == FREEZE_BEFORE_FORK ? "the program never called os.fork()"
                                         : "the main module has no import at its top level");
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
        add(notes, "All processes count in the totals, but only %d are listed.", LISTED_PROCESSES);
    }
    if (totals->untraced_pauses > 0) {
        add(notes, "%" PRIu64 " pauses came too fast for the trace; the totals have them.",
            totals->untraced_pauses);
    }
}

json_t *notes_of_run(const struct program_run *run)
{
    json_t *notes = json_array();
    add_own_settings(notes, &run->family.totals.own, &run->family.session->request);
    add_probe_limits(notes, run);
    if (run->survivors > 0) {
        add(notes, "%zu Python process%s outlived the command, and had to be killed.",
            run->survivors, run->survivors == 1 ? "" : "es");
    }
    if (run->options->duration_ns > 0 && !run->was_stopped && !run->failure) {
        add(notes, "The program ended by itself before --duration was over.");
    }
    return notes;
}
