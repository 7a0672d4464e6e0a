#include "gc/inspect/graph.h"

#include "gc/objects.h"
#include "gc/objects/traverse.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 64
};

/* The index has twice as many slots as there is room for nodes. */
static size_t *index_slot(const struct graph *graph, const struct object *object)
{
    size_t mask = 2 * graph->node_capacity - 1;
    for (size_t slot = (uintptr_t)object * UINT64_C(0x9e3779b97f4a7c15) >> 24;; slot++) {
        size_t *place = &graph->index[slot & mask];
        if (*place == 0 || graph->nodes[*place - 1].object == object) {
            return place;
        }
    }
}

size_t graph_find(const struct graph *graph, const struct object *object)
{
    return *index_slot(graph, object) - 1;
}

static bool grow_nodes(struct graph *graph)
{
    size_t capacity = graph->node_capacity ? 2 * graph->node_capacity : FIRST_CAPACITY;
    struct node *nodes = reallocarray(graph->nodes, capacity + 1, sizeof *nodes);
    graph->nodes = nodes ? nodes : graph->nodes;
    size_t *index = nodes ? calloc(2 * capacity, sizeof *index) : NULL;
    if (!index) {
        graph->failed = true;
        return false;
    }
    free(graph->index);
    graph->index = index;
    graph->node_capacity = capacity;
    for (size_t node = 0; node < graph->node_count; node++) {
        *index_slot(graph, graph->nodes[node].object) = node + 1;
    }
    return true;
}

static size_t add_node(struct graph *graph, const struct object *object, size_t parent,
                       const char *name)
{
    if (graph->failed || (graph->node_count == graph->node_capacity && !grow_nodes(graph))) {
        return NO_NODE;
    }
    size_t *place = index_slot(graph, object);
    if (*place == 0) {
        graph->nodes[graph->node_count] = (struct node){object, 0, parent, name};
        *place = ++graph->node_count;
    }
    return *place - 1;
}

struct expansion {
    struct graph *graph;
    size_t parent;
};

static void add_edge(struct object *referent, void *context)
{
    const struct expansion *expansion = context;
    struct graph *graph = expansion->graph;
    size_t node = add_node(graph, referent, expansion->parent, NULL);
    if (!graph->failed && graph->edge_count == graph->edge_capacity) {
        size_t capacity = graph->edge_capacity ? 2 * graph->edge_capacity : FIRST_CAPACITY;
        size_t *edges = reallocarray(graph->edges, capacity, sizeof *edges);
        graph->failed = !edges;
        graph->edges = edges ? edges : graph->edges;
        graph->edge_capacity = capacity;
    }
    if (!graph->failed) {
        graph->edges[graph->edge_count++] = node;
    }
}

/* Breadth first, and through each container from its first item, as a reader expects. */
static void expand_from(struct graph *graph, size_t start, bool reachable)
{
    for (size_t node = start; node < graph->node_count && !graph->failed; node++) {
        const struct object *object = graph->nodes[node].object;
        struct expansion expansion = {graph, reachable ? node : NO_NODE};
        graph->nodes[node].first_edge = graph->edge_count;
        for (size_t position = 0; position < object_span(object); position++) {
            object_traverse_part(object, position, position + 1, add_edge, &expansion);
        }
    }
}

static void add_tracked(struct graph *graph, const struct ring *list)
{
    for (const struct ring *link = list->next; link != list; link = link->next) {
        add_node(graph, object_at(link), NO_NODE, NULL);
    }
}

bool graph_build(struct graph *graph, struct heap *heap, const struct root *roots,
                 size_t root_count)
{
    *graph = (struct graph){0};
    if (!grow_nodes(graph)) {
        return false;
    }
    for (size_t index = 0; index < root_count; index++) {
        if (roots[index].object) {
            add_node(graph, roots[index].object, NO_NODE, roots[index].name);
        }
    }
    if (list_length(heap->garbage) > 0) {
        add_node(graph, heap->garbage, NO_NODE, "gc.garbage");
    }
    if (list_length(heap->resurrected) > 0) {
        add_node(graph, heap->resurrected, NO_NODE, "resurrected");
    }
    expand_from(graph, 0, true);
    graph->reachable_count = graph->node_count;

    heap_settle(heap);
    add_tracked(graph, &heap->frozen);
    for (int generation = OLDEST_GENERATION; generation >= 0; generation--) {
        add_tracked(graph, &heap->generations[generation]);
    }
    for (const struct ring *link = heap->too_deep; link; link = link->next) {
        add_node(graph, object_at(link), NO_NODE, NULL);
    }
    expand_from(graph, graph->reachable_count, false);
    graph->nodes[graph->node_count].first_edge = graph->edge_count;
    return !graph->failed;
}

void graph_free(struct graph *graph)
{
    free(graph->nodes);
    free(graph->edges);
    free(graph->index);
}

/* Tarjan's strongly connected components, with the recursion kept in these records. */
struct visit {
    size_t order; /* 0: not met yet */
    size_t lowest;
    size_t next_edge;
    size_t caller;
    size_t below; /* on the stack of nodes whose component is still open */
    bool closed;
};

struct search {
    const struct graph *graph;
    struct visit *visits;
    bool *on_cycle;
    size_t met;
    size_t top;
};

static size_t enter(struct search *search, size_t node, size_t caller)
{
    search->met++;
    search->visits[node] = (struct visit){.order = search->met,
                                          .lowest = search->met,
                                          .next_edge = search->graph->nodes[node].first_edge,
                                          .caller = caller,
                                          .below = search->top};
    search->top = node;
    return node;
}

static size_t leave(struct search *search, size_t node)
{
    struct visit *visit = &search->visits[node];
    if (visit->lowest == visit->order) {
        bool several = search->top != node;
        while (!visit->closed) {
            search->on_cycle[search->top] |= several;
            search->visits[search->top].closed = true;
            search->top = search->visits[search->top].below;
        }
    } else if (visit->lowest < search->visits[visit->caller].lowest) {
        search->visits[visit->caller].lowest = visit->lowest;
    }
    return visit->caller;
}

static size_t advance(struct search *search, size_t node)
{
    struct visit *visit = &search->visits[node];
    if (visit->next_edge == graph_edges_end(search->graph, node)) {
        return leave(search, node);
    }
    size_t referent = search->graph->edges[visit->next_edge++];
    const struct visit *other = &search->visits[referent];
    if (other->order == 0) {
        return enter(search, referent, node);
    }
    search->on_cycle[node] |= referent == node;
    if (!other->closed && other->order < visit->lowest) {
        visit->lowest = other->order;
    }
    return node;
}

bool *graph_find_cycles(const struct graph *graph)
{
    struct search search = {.graph = graph, .top = NO_NODE};
    search.visits = calloc(graph->node_count + 1, sizeof *search.visits);
    search.on_cycle = search.visits ? calloc(graph->node_count + 1, sizeof(bool)) : NULL;
    for (size_t start = 0; search.on_cycle && start < graph->node_count; start++) {
        size_t node = search.visits[start].order ? NO_NODE : enter(&search, start, NO_NODE);
        while (node != NO_NODE) {
            node = advance(&search, node);
        }
    }
    free(search.visits);
    return search.on_cycle;
}
