#include "workloads/scenario/print.h"

#include "gc/objects.h"
#include "workloads/scenario/syntax.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

static void print_number(FILE *stream, uint64_t number)
{
    fprintf(stream, " %" PRIu64, number);
}

static void print_truth(FILE *stream, bool truth)
{
    fputs(truth ? " true" : " false", stream);
}

static void print_length_of_ring(FILE *stream, const struct ring *list)
{
    uint64_t length = 0;
    for (const struct ring *link = list->next; link != list; link = link->next) {
        length++;
    }
    print_number(stream, length);
}

static void print_members_of_ring(FILE *stream, const struct ring *list)
{
    for (const struct ring *link = list->next; link != list; link = link->next) {
        const struct object *object = object_at(link);
        fprintf(stream, " %s", object_type_name(object));
        if (object_length(object) > 0) {
            fprintf(stream, ":%zu", object_length(object));
        }
    }
}

static void print_generations(FILE *stream, struct heap *heap,
                              void (*print)(FILE *stream, const struct ring *list))
{
    heap_settle(heap);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print(stream, &heap->generations[generation]);
    }
}

static void print_statistics(FILE *stream, const struct heap *heap)
{
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print_number(stream, heap->statistics[generation].collections);
    }
    fputs(" collected", stream);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print_number(stream, heap->statistics[generation].collected);
    }
}

/* A heap keeps its dead numbers in a free list or in blocks, never both. */
static void print_spare(FILE *stream, const char *name, const struct spare *listed,
                        const struct spare *in_blocks)
{
    uint64_t count = 0;
    for (const struct spare *spare = listed ? listed : in_blocks; spare; spare = spare->next) {
        count++;
    }
    fprintf(stream, " %s %" PRIu64, name, count);
}

static void print_of_heap(FILE *stream, struct heap *heap, const struct statement *statement)
{
    switch (statement->operation) {
    case OP_PRINT_COLLECT:
        print_number(stream, heap_collect(heap, (int)statement->number));
        break;
    case OP_PRINT_COUNT:
        for (int generation = 0; generation < GENERATION_COUNT; generation++) {
            print_number(stream, heap->counts[generation]);
        }
        break;
    case OP_PRINT_STATS:
        print_statistics(stream, heap);
        break;
    case OP_PRINT_GARBAGE:
        print_number(stream, list_length(heap->garbage));
        break;
    case OP_PRINT_FINALIZED:
        print_number(stream, heap->finalized);
        break;
    case OP_PRINT_RESURRECTED:
        print_number(stream, list_length(heap->resurrected));
        break;
    case OP_PRINT_CALLBACKS:
        print_number(stream, heap->callbacks);
        break;
    case OP_PRINT_GENERATIONS:
        print_generations(stream, heap, print_length_of_ring);
        break;
    case OP_PRINT_SPARE:
        print_spare(stream, "ints", heap->ints.first, heap->int_blocks.first);
        print_spare(stream, "floats", heap->floats.first, heap->float_blocks.first);
        break;
    case OP_PRINT_FROZEN:
        print_length_of_ring(stream, &heap->frozen);
        break;
    default:
        print_generations(stream, heap, print_members_of_ring);
    }
}

static void print_of_object(FILE *stream, const struct runner *runner,
                            const struct statement *statement)
{
    const struct object *object = runner_value(runner, statement, 0);
    switch (statement->operation) {
    case OP_PRINT_REFCOUNT:
        print_number(stream, object->flags & FLAG_IMMORTAL
                                 ? runner->heap->model.rules.immortal_refcount
                                 : object->refcount);
        break;
    case OP_PRINT_SAME:
        print_truth(stream, object == runner_value(runner, statement, 1));
        break;
    case OP_PRINT_ALIVE:
        print_truth(stream, weakref_get(object));
        break;
    case OP_PRINT_SIZE:
        print_number(stream, object_size(runner->heap, object));
        break;
    case OP_PRINT_LENGTH:
        print_number(stream, object_length(object));
        break;
    default:
        print_truth(stream, object->state != STATE_UNTRACKED);
    }
}

static void print_line(const struct runner *runner, const struct statement *statement)
{
    FILE *stream = runner->output->stream;
    if (runner->output->is_transcript) {
        fprintf(stream, "%" PRIu32 " ", statement->line);
    }
    fputs(statement_label(statement), stream);
    if (statement->name_count > 0) {
        print_of_object(stream, runner, statement);
    } else {
        print_of_heap(stream, runner->heap, statement);
    }
    fputc('\n', stream);
}

bool runner_print(struct runner *runner, const struct statement *statement)
{
    unsigned accepts = syntaxes[statement->operation].accepts;
    if (accepts) {
        enum object_type type = object_type(runner_value(runner, statement, 0));
        if (!(accepts & TYPE_BIT(type))) {
            return refuse_type(runner->scenario, statement, type, runner->fault);
        }
    }
    if (!runner->output) {
        if (statement->operation == OP_PRINT_COLLECT) {
            heap_collect(runner->heap, (int)statement->number);
        }
        return true;
    }
    if (!operation_inspects(statement->operation)) {
        print_line(runner, statement);
    } else if (!runner->output->is_transcript && !runner_inspect(runner, statement)) {
        return false;
    }
    return !ferror(runner->output->stream) ||
           RUNNER_FAULT(runner, statement, "cannot write the output: %s", strerror(errno));
}
