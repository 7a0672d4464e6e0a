#include "harness/cli/cycle_graph.h"

#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

#define GRAPHVIZ_TIMEOUT_NS INT64_C(30000000000)

static const char *cycle_part(const json_t *cycle, const char *key, size_t index)
{
    const char *text = json_string_value(json_array_get(json_object_get(cycle, key), index));
    return text ? text : "";
}

static size_t cycle_length(const json_t *cycle)
{
    return json_array_size(json_object_get(cycle, "nodes"));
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
        if ((!cycle || count > most) && cycle_length(json_object_get(found, "cycle")) > 0) {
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

bool cycle_graph_draw(const json_t *leaks, const char *prefix, char **path, struct error *error)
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
