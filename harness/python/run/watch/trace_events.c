#include "harness/python/run/watch/trace_events.h"

#include "results/memory.h"
#include "results/results.h"

#include <inttypes.h>
#include <stdlib.h>

bool trace_file_open(struct trace_file *trace, const char *path, struct error *error)
{
    *trace = (struct trace_file){0};
    if (!output_file_open(&trace->file, path, error)) {
        return false;
    }
    fputs("{\"displayTimeUnit\": \"ms\", \"traceEvents\": [", trace->file.stream);
    return true;
}

bool trace_file_commit(struct trace_file *trace, struct error *error)
{
    fputs("\n]}\n", trace->file.stream);
    return output_file_commit(&trace->file, error);
}

void trace_file_add(struct trace_file *trace, const char *events)
{
    fputs(events + (*events && !trace->has_events), trace->file.stream); /* less its first comma */
    trace->has_events |= *events != '\0';
}

/* Leaves the object open. */
static FILE *begin_event(struct trace_events *trace, char kind, pid_t pid, int64_t time_ns)
{
    fprintf(trace->stream, ",\n{\"ph\": \"%c\", \"pid\": %d, \"tid\": %d, \"ts\": %.3f, ", kind,
            (int)pid, (int)pid, (double)(time_ns - trace->origin_ns) / 1000);
    return trace->stream;
}

void trace_events_name(struct trace_events *trace, pid_t pid, const char *command)
{
    if (!trace->stream) {
        return;
    }
    char *masked = secrets_mask(trace->secrets, command);
    char *text = text_format("%s: %s", trace->run_name, masked);
    free(masked);
    json_t *name = value_of_text(text);
    FILE *stream = begin_event(trace, 'M', pid, trace->origin_ns);
    fputs("\"name\": \"process_name\", \"args\": {\"name\": ", stream);
    json_dumpf(name, stream, JSON_ENCODE_ANY);
    fputs("}}", stream);
    json_decref(name);
    free(text);
}

void trace_events_pause(struct trace_events *trace, pid_t pid, struct pause pause,
                        enum collector_kind kind)
{
    static const char *const names[][GENERATION_COUNT] = {
        [COLLECTOR_GENERATIONAL] = {"generation 0", "generation 1", "generation 2"},
        [COLLECTOR_INCREMENTAL] = {"young", "increment", "full"},
        [COLLECTOR_WHOLE_HEAP] = {"whole heap", "whole heap", "whole heap"},
    };
    if (trace->stream) {
        fprintf(begin_event(trace, 'X', pid, pause.start_ns),
                "\"dur\": %.3f, \"cat\": \"gc\", \"name\": \"%s\", "
                "\"args\": {\"generation\": %" PRId64 ", \"collected\": %" PRIu64 "}}",
                (double)pause.duration_ns / 1000,
                names[kind % COUNT_OF(names)][(uint64_t)pause.generation % GENERATION_COUNT],
                pause.generation, pause.collected);
    }
}

void trace_events_rss(struct trace_events *trace, pid_t pid, int64_t time_ns, int64_t bytes)
{
    if (trace->stream) {
        fprintf(begin_event(trace, 'C', pid, time_ns),
                "\"name\": \"RSS\", \"args\": {\"bytes\": %" PRId64 "}}", bytes);
    }
}
