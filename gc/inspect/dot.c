#include "gc/inspect/dot.h"

#include "gc/inspect/describe.h"
#include "gc/objects/weakref.h"

#include <stdlib.h>

/* The nodes that are drawn, numbered from 0. */
struct drawing {
    const struct graph *graph;
    FILE *stream;
    size_t reachable;
    size_t count;
};

static size_t at_most_limit(size_t count)
{
    return count < DOT_MAX_NODES ? count : DOT_MAX_NODES;
}

static size_t node_of(const struct drawing *drawing, size_t number)
{
    return number < drawing->reachable
               ? number
               : number - drawing->reachable + drawing->graph->reachable_count;
}

/* NO_NODE if it is not drawn. */
static size_t number_of(const struct drawing *drawing, size_t node)
{
    if (node < drawing->graph->reachable_count) {
        return node < drawing->reachable ? node : NO_NODE;
    }
    size_t past = node - drawing->graph->reachable_count;
    return past < drawing->count - drawing->reachable ? drawing->reachable + past : NO_NODE;
}

/* In a label, Graphviz reads backslash escapes and HTML entities. */
static void write_text(const char *text, FILE *stream)
{
    for (; *text; text++) {
        if (*text == '&') {
            fputs("&amp;", stream);
        } else {
            fprintf(stream, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
        }
    }
}

static void write_node(const struct drawing *drawing, size_t number, const bool *on_cycle)
{
    FILE *stream = drawing->stream;
    size_t index = node_of(drawing, number);
    const struct node *node = &drawing->graph->nodes[index];
    fprintf(stream, "    n%zu [label=\"", number);
    if (node->name) {
        write_text(node->name, stream);
        fputs("\\n", stream);
    }
    write_text(describe(node->object).text, stream);
    if (number < drawing->reachable) {
        fputs(node->name ? "\", penwidth=2];\n" : "\"];\n", stream);
    } else if (on_cycle[index]) {
        fputs("\\nunreachable cycle\", style=filled, fillcolor=\"#f4b6ae\"];\n", stream);
    } else {
        fputs("\\nunreachable\", style=filled, fillcolor=\"#dddddd\"];\n", stream);
    }
}

/* Several references to one object are one arrow, with their number. */
static void write_edges(const struct drawing *drawing, size_t number)
{
    const struct graph *graph = drawing->graph;
    size_t node = node_of(drawing, number);
    size_t references[2 * DOT_MAX_NODES] = {0};
    for (size_t edge = graph->nodes[node].first_edge; edge < graph_edges_end(graph, node); edge++) {
        size_t other = number_of(drawing, graph->edges[edge]);
        if (other != NO_NODE) {
            references[other]++;
        }
    }
    for (size_t other = 0; other < drawing->count; other++) {
        if (references[other] == 1) {
            fprintf(drawing->stream, "    n%zu -> n%zu;\n", number, other);
        } else if (references[other] > 1) {
            fprintf(drawing->stream, "    n%zu -> n%zu [label=\" x%zu\"];\n", number, other,
                    references[other]);
        }
    }
    const struct object *object = graph->nodes[node].object;
    const struct object *referent = object->kind == OBJECT_WEAKREF ? weakref_get(object) : NULL;
    size_t other = referent ? number_of(drawing, graph_find(graph, referent)) : NO_NODE;
    if (other != NO_NODE) {
        fprintf(drawing->stream, "    n%zu -> n%zu [style=dashed];\n", number, other);
    }
}

bool graph_write_dot(const struct graph *graph, FILE *stream)
{
    bool *on_cycle = graph_find_cycles(graph);
    if (!on_cycle) {
        return false;
    }
    struct drawing drawing = {graph, stream, .reachable = at_most_limit(graph->reachable_count)};
    drawing.count = drawing.reachable + at_most_limit(graph->node_count - graph->reachable_count);
    fputs("digraph heap {\n    node [shape=box, fontname=\"sans-serif\"];\n", stream);
    if (drawing.count < graph->node_count) {
        fprintf(stream, "    label=\"%zu of %zu objects\";\n", drawing.count, graph->node_count);
    }
    for (size_t number = 0; number < drawing.count; number++) {
        write_node(&drawing, number, on_cycle);
    }
    for (size_t number = 0; number < drawing.count; number++) {
        write_edges(&drawing, number);
    }
    fputs("}\n", stream);
    free(on_cycle);
    return true;
}
