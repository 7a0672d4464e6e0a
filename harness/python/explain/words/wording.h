/* The sentence and the remedy for each kind of trouble. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* What a trouble's words are made from. */
struct subject {
    const struct diagnosis *diagnosis;
    const struct trouble *trouble;
    const struct timed_facts *timed;
    const char *amount;  /* with its unit */
    const char *place;   /* of the trouble's line */
    const char *command; /* how a remedy's command ends; see report_diagnoses */
};

/* All are for the caller to free. */
struct wording {
    char *text; /* with no full stop */
    char *remedy;
    char *flags; /* of `profile`, that try the remedy, with spaces between; or NULL */
};

typedef struct wording describer(const struct subject *subject);

/* In leaks.c, for the rules of ../leaks.c. */
describer describe_leak;
describer describe_reference_leak;
describer describe_native_leak;
describer describe_threads;

/* In idle.c, for the rules of ../idle.c. */
describer describe_peak;
describer describe_cycles;
describer describe_frozen_garbage;
describer describe_pinned_arenas;
describer describe_malloc_fragmentation;
describer describe_thread_arenas;
describer describe_lazy_free;

/* In collector.c, for the rules of ../collector.c. */
describer describe_unsharing;
describer describe_long_pauses;
describer describe_gc_calls;
describer describe_collector_time;
describer describe_explicit_collections;

/* The rest is what those share. */

/* Both take over the texts. A remedy that is a setting ends with the command that tries it. In a
 * list of values the last is the remedy. */
struct wording with_trial(const struct subject *subject, char *text, char *remedy, char *flags);
struct wording without_trial(char *text, char *remedy);

/* "--override ", if the program's own thresholds would undo a trial's; else "". */
const char *own_settings_flag(const struct subject *subject);

/* Those of the process that has the most of the trouble. */
const struct findings *findings_of(const struct subject *subject);

/* "app.py:12", for the caller to free. */
char *frame_place(const char *file, double line);

/* Each adds nothing if the frame, or the holder of the trouble's line, is not known. */
void append_frame(char **text, const char *before, const struct found_frame *frame);
void append_holder(char **text, const struct subject *subject);
