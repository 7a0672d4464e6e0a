#include "gc/inspect/validate.h"

#include "gc/objects.h"

#include <stdlib.h>

static const char *check_list(const struct ring *list, size_t *tracked)
{
    for (const struct ring *link = list; link->next != list; link = link->next) {
        const struct object *object = object_at(link->next);
        if (link->next->previous != link) {
            return "a list of the collector is not doubly linked";
        }
        if (!object_is_container(object) || object->state != STATE_TRACKED) {
            return "an object in a list of the collector is not marked as tracked";
        }
        ++*tracked;
    }
    return NULL;
}

/* Constants have a reference from the heap itself. */
static bool is_held_by_heap(const struct heap *heap, const struct object *object)
{
    return (uintptr_t)object - (uintptr_t)heap < heap->mapped_size ||
           (object->flags & FLAG_IMMORTAL);
}

static const char *check_tracking(const struct heap *heap, const struct graph *graph,
                                  size_t tracked)
{
    for (size_t node = 0; node < graph->node_count; node++) {
        const struct object *object = graph->nodes[node].object;
        tracked -= object->state != STATE_UNTRACKED;
        if (object->state != STATE_UNTRACKED || is_held_by_heap(heap, object) ||
            object->refcount == 0) {
            continue;
        }
        for (size_t edge = graph->nodes[node].first_edge; edge < graph_edges_end(graph, node);
             edge++) {
            if (object_may_be_tracked(graph->nodes[graph->edges[edge]].object)) {
                return "an untracked container could be part of a cycle";
            }
        }
    }
    return tracked == 0 ? NULL : "an object that is marked as tracked is in no list";
}

static const char *check_counts(const struct heap *heap, const struct graph *graph,
                                const struct root *roots, size_t root_count)
{
    uint32_t *references = calloc(graph->node_count + 1, sizeof *references);
    if (!references) {
        return "out of memory";
    }
    for (size_t index = 0; index < root_count; index++) {
        if (roots[index].object) {
            references[graph_find(graph, roots[index].object)]++;
        }
    }
    for (size_t edge = 0; edge < graph->edge_count; edge++) {
        references[graph->edges[edge]]++;
    }
    bool exact = true;
    for (size_t node = 0; node < graph->node_count; node++) {
        const struct object *object = graph->nodes[node].object;
        exact &= object->refcount == references[node] + is_held_by_heap(heap, object);
    }
    free(references);
    return exact ? NULL : "a reference count is not the number of references";
}

const char *heap_validate(struct heap *heap, const struct root *roots, size_t root_count)
{
    heap_settle(heap);
    size_t tracked = 0;
    const char *broken = check_list(&heap->frozen, &tracked);
    for (int generation = 0; !broken && generation < GENERATION_COUNT; generation++) {
        broken = check_list(&heap->generations[generation], &tracked);
    }
    if (broken) {
        return broken;
    }
    struct graph graph;
    broken = graph_build(&graph, heap, roots, root_count) ? NULL : "out of memory";
    broken = broken ? broken : check_tracking(heap, &graph, tracked);
    broken = broken ? broken : check_counts(heap, &graph, roots, root_count);
    graph_free(&graph);
    return broken;
}
