/* A snapshot of a heap as a graph: every object that the roots or the collector's lists lead to.
 * It lives outside the allocator under test, holds no references, and is stale once the heap
 * changes. Nodes are numbered in an order that does not depend on addresses. */
#pragma once

#include "gc/heap.h"

/* A reference that the program holds. */
struct root {
    const char *name;
    struct object *object; /* NULL: none now */
};

#define NO_NODE SIZE_MAX

struct node {
    const struct object *object;
    size_t first_edge; /* its referents are edges[first_edge] up to the next node's first */
    size_t parent;     /* on a shortest path from a root; NO_NODE for a root, or if unreachable */
    const char *name;  /* of the first root that holds it, or NULL */
};

struct graph {
    struct node *nodes; /* node_count of them, and one more that only ends the last one's edges */
    size_t node_count;
    size_t reachable_count; /* the nodes before this are reachable from the roots */
    size_t *edges;
    size_t edge_count;

    size_t node_capacity;
    size_t edge_capacity;
    size_t *index; /* a hash table from address to node number plus one */
    bool failed;
};

/* gc.garbage and the list of resurrected objects count as roots too. False: out of memory. The
 * graph must be freed either way. */
bool graph_build(struct graph *graph, struct heap *heap, const struct root *roots,
                 size_t root_count);
void graph_free(struct graph *graph);

/* NO_NODE if it is not in the graph. */
size_t graph_find(const struct graph *graph, const struct object *object);

/* For each node, whether it is on a cycle; for the caller to free. NULL: out of memory. */
bool *graph_find_cycles(const struct graph *graph);

static inline size_t graph_edges_end(const struct graph *graph, size_t node)
{
    return graph->nodes[node + 1].first_edge;
}
