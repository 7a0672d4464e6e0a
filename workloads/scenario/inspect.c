#include "gc/inspect/dot.h"
#include "gc/inspect/references.h"
#include "gc/inspect/tables.h"
#include "gc/objects.h"
#include "workloads/scenario/print.h"
#include "workloads/scenario/syntax.h"

#include <stdlib.h>

static bool save_graph(const struct runner *runner, const struct statement *statement,
                       const struct graph *graph)
{
    char *dot = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&dot, &size);
    bool is_drawn = stream && graph_write_dot(graph, stream);
    is_drawn = stream && fclose(stream) == 0 && is_drawn;
    struct fault fault = {"out of memory"};
    bool is_saved = is_drawn && runner->output->save_graph(statement->text, dot, &fault);
    free(dot);
    return is_saved || RUNNER_FAULT(runner, statement, "%s", fault.message);
}

/* A weak reference stands for its referent: that is how a scenario points at an object without
 * keeping it alive. */
static void print_references(const struct runner *runner, const struct statement *statement,
                             const struct graph *graph)
{
    FILE *stream = runner->output->stream;
    const struct object *object = runner_value(runner, statement, 0);
    object = object->kind == OBJECT_WEAKREF ? weakref_get(object) : object;
    fprintf(stream, "%s %s", statement_label(statement),
            runner->scenario->names[statement->names[0]]);
    size_t node = object ? graph_find(graph, object) : NO_NODE;
    if (node == NO_NODE) {
        fputs(object ? ": nothing else keeps it alive\n" : ": dead\n", stream);
    } else if (statement->operation == OP_PRINT_REFERRERS) {
        write_referrers(graph, node, stream);
    } else if (statement->operation == OP_PRINT_REFERENTS) {
        write_referents(graph, node, stream);
    } else {
        write_chain(graph, node, stream);
    }
}

static bool inspect_graph(struct runner *runner, const struct statement *statement,
                          const struct graph *graph)
{
    FILE *stream = runner->output->stream;
    struct census census;
    switch (statement->operation) {
    case OP_PRINT_TYPES:
        census = census_take(graph, runner->heap);
        census_write(&census, stream);
        return true;
    case OP_PRINT_GROWTH:
        census = census_take(graph, runner->heap);
        census_write_growth(&runner->seen, &census, stream);
        runner->seen = census;
        return true;
    case OP_PRINT_GRAPH:
        return graph_write_dot(graph, stream) || RUNNER_FAULT(runner, statement, "out of memory");
    case OP_GRAPH:
        return !runner->output->save_graph || save_graph(runner, statement, graph);
    default:
        print_references(runner, statement, graph);
        return true;
    }
}

bool runner_inspect(struct runner *runner, const struct statement *statement)
{
    if (statement->operation == OP_PRINT_POOLS) {
        write_pool_table(&runner->heap->allocator, runner->output->stream);
        return true;
    }
    if (statement->operation == OP_PRINT_CACHES) {
        write_cache_table(runner->heap, runner->output->stream);
        return true;
    }
    struct root *roots = runner_roots(runner);
    if (roots && statement->operation == OP_PRINT_CHAIN) {
        /* That the name itself keeps the object alive is no news. */
        roots[statement->names[0]].object = NULL;
    }
    struct graph graph = {0};
    bool succeeded = roots && graph_build(&graph, runner->heap, roots, runner->scenario->name_count)
                         ? inspect_graph(runner, statement, &graph)
                         : RUNNER_FAULT(runner, statement, "out of memory");
    graph_free(&graph);
    free(roots);
    return succeeded;
}
