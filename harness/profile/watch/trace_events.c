#include "harness/profile/watch/trace_events.h"

#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>

bool trace_events_open(struct trace_events *trace, const char *path, struct error *error)
{
    *trace = (struct trace_events){0};
    if (!output_file_open(&trace->file, path, error)) {
        return false;
    }
    fputs("{\"displayTimeUnit\": \"ms\", \"traceEvents\": [", trace->file.stream);
    return true;
}

bool trace_events_commit(struct trace_events *trace, struct error *error)
{
    fputs("\n]}\n", trace->file.stream);
    return output_file_commit(&trace->file, error);
}

void trace_events_discard(struct trace_events *trace)
{
    output_file_discard(&trace->file);
}

void trace_events_begin_run(struct trace_events *trace, const char *name, int64_t origin_ns)
{
    if (trace) {
        trace->run_name = name;
        trace->origin_ns = origin_ns;
    }
}

/* Leaves the object open. */
static FILE *begin_event(struct trace_events *trace, char kind, pid_t pid, int64_t time_ns)
{
    fprintf(trace->file.stream, "%s\n{\"ph\": \"%c\", \"pid\": %d, \"tid\": %d, \"ts\": %.3f, ",
            trace->count++ ? "," : "", kind, (int)pid, (int)pid,
            (double)(time_ns - trace->origin_ns) / 1000);
    return trace->file.stream;
}

void trace_events_name(struct trace_events *trace, pid_t pid, const char *command)
{
    if (!trace) {
        return;
    }
    char *text = text_format("%s: %s", trace->run_name, command);
    json_t *name = value_of_text(text);
    FILE *stream = begin_event(trace, 'M', pid, trace->origin_ns);
    fputs("\"name\": \"process_name\", \"args\": {\"name\": ", stream);
    json_dumpf(name, stream, JSON_ENCODE_ANY);
    fputs("}}", stream);
    json_decref(name);
    free(text);
}

void trace_events_pause(struct trace_events *trace, pid_t pid, struct pause pause)
{
    if (trace) {
        fprintf(begin_event(trace, 'X', pid, pause.start_ns),
                "\"dur\": %.3f, \"cat\": \"gc\", \"name\": \"generation %" PRId64 "\", "
                "\"args\": {\"generation\": %" PRId64 ", \"collected\": %" PRIu64 "}}",
                (double)pause.duration_ns / 1000, pause.generation, pause.generation,
                pause.collected);
    }
}

void trace_events_rss(struct trace_events *trace, pid_t pid, int64_t time_ns, int64_t bytes)
{
    if (trace) {
        fprintf(begin_event(trace, 'C', pid, time_ns),
                "\"name\": \"RSS\", \"args\": {\"bytes\": %" PRId64 "}}", bytes);
    }
}
