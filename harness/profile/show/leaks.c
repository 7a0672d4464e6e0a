#include "harness/profile/show/leaks.h"

#include "harness/profile/show/listing.h"
#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/prose.h"

#include <stdlib.h>
#include <string.h>

enum {
    SHOWN_ROWS = 10,
    SHOWN_PROCESSES = 6,
};

#define GRAPHVIZ_TIMEOUT_NS INT64_C(30000000000)

static const struct listing_column sized_types[] = {
    {"objects", "count", .kind = COLUMN_INTEGER},
    {"size", "bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"type", "type", .kind = COLUMN_TEXT},
    {0},
};

static const struct listing_column counted_types[] = {
    {"objects", "count", .kind = COLUMN_INTEGER},
    {"type", "type", .kind = COLUMN_TEXT},
    {0},
};

static const struct listing_column lines[] = {
    {"size", "bytes", COLUMN_FIGURE, UNIT_BYTES},
    {"blocks", "blocks", .kind = COLUMN_INTEGER},
    {"line", "line", .kind = COLUMN_INTEGER},
    {"file", "file", .kind = COLUMN_TEXT},
    {0},
};

static const struct section {
    const char *key;
    const char *title;
    const struct listing_column *columns;
    bool is_optional;
} sections[] = {
    {"growth", "Types that grew", sized_types, false},
    {"lines", "Source lines that hold the most memory at the end", lines, false},
    {"peak_lines", "Source lines that held the most memory near the peak", lines, true},
    {"gc_garbage", "In gc.garbage", counted_types, false},
    {"cyclic_garbage", "Types that ended as cyclic garbage", sized_types, false},
};

static const char *cycle_part(const json_t *cycle, const char *key, size_t index)
{
    const char *text = json_string_value(json_array_get(json_object_get(cycle, key), index));
    return text ? text : "";
}

static size_t cycle_length(const json_t *cycle)
{
    return json_array_size(json_object_get(cycle, "nodes"));
}

static void write_cycle(const json_t *cycle, enum table_format format, FILE *stream)
{
    if (cycle_length(cycle) == 0) {
        return;
    }
    struct table *table = table_create();
    table_column(table, "object", false);
    table_column(table, "through", false);
    table_column(table, "refers to", false);
    for (size_t index = 0; index < cycle_length(cycle); index++) {
        bool is_last = index + 1 == cycle_length(cycle);
        table_cell(table, "%s", cycle_part(cycle, "nodes", index));
        table_cell(table, "%s", cycle_part(cycle, "edges", index));
        table_cell(table, "%s",
                   is_last ? index ? "the first" : "itself"
                           : cycle_part(cycle, "nodes", index + 1));
    }
    prose_write(format, stream, "A typical cycle");
    table_write(table, format, stream);
    fputc('\n', stream);
    table_destroy(table);
}

static void write_process(const json_t *found, enum table_format format, FILE *stream)
{
    for (const struct section *section = sections; section < sections + COUNT_OF(sections);
         section++) {
        const json_t *rows = json_object_get(found, section->key);
        if (json_array_size(rows) > 0) {
            prose_write(format, stream, "%s", section->title);
            listing_write(rows, section->columns, SHOWN_ROWS, format, stream);
        } else if (!section->is_optional) {
            prose_write(format, stream, "%s: none", section->title);
            fputs(format == TABLE_TEXT ? "\n" : "", stream);
        }
    }
    write_cycle(json_object_get(found, "cycle"), format, stream);
}

void leaks_write(const json_t *leaks, enum table_format format, FILE *stream)
{
    size_t count = json_array_size(leaks);
    for (size_t index = 0; index < count && index < SHOWN_PROCESSES; index++) {
        const json_t *found = json_array_get(leaks, index);
        if (count > 1) {
            prose_write(format, stream, "== Process %.0f (%s)", entry_figure(found, "pid"),
                        member_text(found, "origin"));
        }
        write_process(found, format, stream);
    }
    if (count > SHOWN_PROCESSES) {
        prose_write(format, stream, "The report has %zu more processes.", count - SHOWN_PROCESSES);
    }
}

/* In a quoted label, Graphviz still reads backslash escapes and HTML entities. */
static void append_label(char **graph, const char *text)
{
    text_append(graph, " [label=\"");
    for (; *text; text++) {
        text_append(graph, "%s%c%s", *text == '"' || *text == '\\' ? "\\" : "", *text,
                    *text == '&' ? "amp;" : "");
    }
    text_append(graph, "\"];\n");
}

static char *cycle_as_dot(const json_t *cycle)
{
    char *graph = text_copy("digraph cycle {\n"
                            "  node [shape=box, style=rounded, fontname=\"sans-serif\"];\n"
                            "  edge [fontname=\"monospace\", fontsize=11];\n");
    for (size_t index = 0; index < cycle_length(cycle); index++) {
        char *edge = text_format(" %s ", cycle_part(cycle, "edges", index));
        text_append(&graph, "  n%zu", index);
        append_label(&graph, cycle_part(cycle, "nodes", index));
        text_append(&graph, "  n%zu -> n%zu", index, (index + 1) % cycle_length(cycle));
        append_label(&graph, edge);
        free(edge);
    }
    text_append(&graph, "}\n");
    return graph;
}

static const json_t *commonest_cycle(const json_t *leaks)
{
    const json_t *cycle = NULL;
    double most = 0;
    for (size_t index = 0; index < json_array_size(leaks); index++) {
        const json_t *found = json_array_get(leaks, index);
        double count =
            entry_figure(json_array_get(json_object_get(found, "cyclic_garbage"), 0), "count");
        if (count > most && cycle_length(json_object_get(found, "cycle")) > 0) {
            most = count;
            cycle = json_object_get(found, "cycle");
        }
    }
    return cycle;
}

static bool render(const char *source, const char *target, struct error *error)
{
    char *graphviz = program_find("dot");
    if (!graphviz) {
        return FAIL(error, "drawing it needs `dot` (Debian: graphviz)");
    }
    char *operand = text_format("%s%s", *source == '-' ? "./" : "", source);
    char *picture = process_output((const char *const[]){graphviz, "-Tsvg", operand, NULL}, NULL,
                                   GRAPHVIZ_TIMEOUT_NS, error);
    bool is_drawn = picture && output_file_write(target, picture, strlen(picture), error);
    free(picture);
    free(operand);
    free(graphviz);
    return is_drawn;
}

bool leaks_draw_cycle(const json_t *leaks, const char *prefix, char **path, struct error *error)
{
    const json_t *cycle = commonest_cycle(leaks);
    *path = NULL;
    if (!cycle) {
        return true;
    }
    char *graph = cycle_as_dot(cycle);
    char *source = text_format("%scycle.dot", prefix);
    char *picture = text_format("%scycle.svg", prefix);
    bool is_written = output_file_write(source, graph, strlen(graph), error);
    bool is_drawn = is_written && render(source, picture, error);
    *path = is_written ? text_copy(is_drawn ? picture : source) : NULL;
    free(picture);
    free(source);
    free(graph);
    return is_drawn;
}
