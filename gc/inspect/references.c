#include "gc/inspect/references.h"

#include "gc/inspect/describe.h"

enum {
    SHOWN_OBJECTS = 40
};

static void write_node(const struct graph *graph, size_t node, const char *lead, FILE *stream)
{
    const char *name = graph->nodes[node].name;
    fprintf(stream, "  %s%s%s%s%s\n", lead, describe(graph->nodes[node].object).text,
            name ? ", named " : "", name ? name : "",
            node < graph->reachable_count ? "" : ", unreachable");
}

static void write_rest(size_t count, FILE *stream)
{
    if (count > SHOWN_OBJECTS) {
        fprintf(stream, "  ... %zu more\n", count - SHOWN_OBJECTS);
    }
}

static bool refers_to(const struct graph *graph, size_t referrer, size_t node)
{
    for (size_t edge = graph->nodes[referrer].first_edge; edge < graph_edges_end(graph, referrer);
         edge++) {
        if (graph->edges[edge] == node) {
            return true;
        }
    }
    return false;
}

void write_referrers(const struct graph *graph, size_t node, FILE *stream)
{
    size_t shown[SHOWN_OBJECTS];
    size_t count = 0;
    for (size_t referrer = 0; referrer < graph->node_count; referrer++) {
        if (refers_to(graph, referrer, node) && count++ < SHOWN_OBJECTS) {
            shown[count - 1] = referrer;
        }
    }
    fprintf(stream, ": %zu\n", count);
    for (size_t index = 0; index < count && index < SHOWN_OBJECTS; index++) {
        write_node(graph, shown[index], "", stream);
    }
    write_rest(count, stream);
}

void write_referents(const struct graph *graph, size_t node, FILE *stream)
{
    size_t first = graph->nodes[node].first_edge;
    size_t count = graph_edges_end(graph, node) - first;
    fprintf(stream, ": %zu\n", count);
    for (size_t index = 0; index < count && index < SHOWN_OBJECTS; index++) {
        write_node(graph, graph->edges[first + index], "", stream);
    }
    write_rest(count, stream);
}

void write_chain(const struct graph *graph, size_t node, FILE *stream)
{
    if (node >= graph->reachable_count) {
        bool is_held = false;
        for (size_t edge = 0; edge < graph->edge_count; edge++) {
            is_held |= graph->edges[edge] == node;
        }
        fputs(is_held ? ": only unreachable objects hold it\n" : ": nothing else keeps it alive\n",
              stream);
        return;
    }
    fputs(":\n", stream);
    write_node(graph, node, "", stream);
    size_t holders = 0;
    for (node = graph->nodes[node].parent; node != NO_NODE; node = graph->nodes[node].parent) {
        if (graph->nodes[node].parent == NO_NODE) {
            write_rest(holders, stream);
            write_node(graph, node, "held by ", stream);
        } else if (holders++ < SHOWN_OBJECTS) {
            write_node(graph, node, "held by ", stream);
        }
    }
}
