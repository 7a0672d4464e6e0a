#include "harness/python/explain/words/wording.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/text/explanation.h"

#include <stdlib.h>

char *frame_place(const char *file, double line)
{
    json_t *row = json_object();
    member_set_text(row, "file", file);
    member_set_number(row, "line", line);
    char *place = line_place(row, false);
    json_decref(row);
    return place;
}

void append_frame(char **text, const char *before, const struct found_frame *frame)
{
    char *place = frame_place(frame->file, frame->line);
    text_append(text, "%s%s", frame->line > 0 ? before : "", frame->line > 0 ? place : "");
    free(place);
}

const struct findings *findings_of(const struct subject *subject)
{
    return subject->trouble->process->facts->findings;
}

void append_holder(char **text, const struct subject *subject)
{
    const struct judged_line *line = subject->trouble->line;
    if (line && line->has_holder) {
        text_append(text, ", held by %s", line->found->holder);
    }
}

const char *own_settings_flag(const struct subject *subject)
{
    return subject->timed->sets_own_thresholds ? "--override " : "";
}

struct wording with_trial(const struct subject *subject, char *text, char *remedy, char *flags)
{
    text_append(&remedy, " To test that: pymembench profile %s %s", flags, subject->command);
    return (struct wording){text, remedy, flags};
}

struct wording without_trial(char *text, char *remedy)
{
    return (struct wording){text, remedy, NULL};
}
