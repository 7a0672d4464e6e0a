#include "harness/injected/verifier/observe.h"

#include "harness/injected/verifier/stage.h"
#include "workloads/scenario/syntax.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    FIRST_TO_LIST_GENERATIONS = 308
};

static void print_number(int64_t number)
{
    printf(" %" PRId64, number);
}

static void print_truth(bool truth)
{
    fputs(truth ? " true" : " false", stdout);
}

/* gc.get_count reads the counts before it allocates its result. */
static void print_count(const struct statement *statement)
{
    struct python_object *counts = stage_call(statement);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print_number(python.int_value(checked(python.tuple_get(counts, generation))));
    }
}

static void print_statistics(const struct statement *statement)
{
    (void)statement;
    int64_t collections[GENERATION_COUNT];
    int64_t collected[GENERATION_COUNT];
    stage_read_statistics(collections, collected);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print_number(collections[generation] - stage.earlier_collections[generation]);
    }
    fputs(" collected", stdout);
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        print_number(collected[generation] - stage.earlier_collected[generation]);
    }
}

static void print_size(const struct statement *statement)
{
    print_number(take_int(stage_call(statement)));
}

static void print_generations(const struct statement *statement)
{
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        check(python.tuple_set(stage.one_argument, 0, checked(python.int_new(generation))));
        struct python_object *function = stage.functions[statement->operation];
        print_number(python.length(checked(python.call(function, stage.one_argument))));
    }
}

static void print_objects(const struct statement *statement)
{
    struct python_object *objects = stage_call(statement);
    for (ssize_t index = 0; index < python.length(objects); index++) {
        struct python_object *object = python.list_get(objects, index);
        enum object_type type = stage_type(object);
        printf(" %s", type < TYPE_COUNT ? type_names[type] : "other");
        if (type < TYPE_OBJECT && python.length(object) > 0) {
            printf(":%zd", python.length(object));
        }
    }
}

static struct python_allocator real_allocator;
static bool has_allocated;

static void *note_allocation(void *context, size_t size)
{
    has_allocated = true;
    return real_allocator.malloc(context, size);
}

/* Numbers that are made before the allocator is asked for one came from their free list. */
static void print_spare(const struct statement *statement)
{
    (void)statement;
    python.get_allocator(DOMAIN_OBJECT, &real_allocator);
    struct python_allocator watched = real_allocator;
    watched.malloc = note_allocation;
    python.set_allocator(DOMAIN_OBJECT, &watched);
    for (int is_float = 0; is_float < 2; is_float++) {
        int count = -1;
        for (has_allocated = false; !has_allocated; count++) {
            checked(is_float ? python.float_new(0.5) : python.int_new(100000));
        }
        printf(" %s %d", is_float ? "floats" : "ints", count);
    }
}

/* A question whose answer is a container is put to a copy of the process, so that it leaves no
 * trace in this one. */
static void print_in_copy(const struct statement *statement,
                          void (*print)(const struct statement *statement))
{
    fflush(stdout);
    pid_t copy = fork();
    if (copy == 0) {
        checked(python.call(stage.functions[OP_DISABLE], NULL));
        print(statement);
        _exit(fflush(stdout) != 0);
    }
    int status = 0;
    if (copy < 0 || TEMP_FAILURE_RETRY(waitpid(copy, &status, 0)) < 0) {
        give_up("cannot fork: %s", strerror(errno));
    }
    if (status != 0) {
        give_up("line %" PRIu32 " could not be answered", statement->line);
    }
}

static bool can_show(const struct statement *statement)
{
    switch (statement->operation) {
    case OP_PRINT_REFCOUNT:
        return !note_get(stage.shared, stage_value(statement, 0));
    case OP_PRINT_STATS:
    case OP_PRINT_FROZEN:
        return stage.functions[statement->operation] != NULL;
    case OP_PRINT_SPARE:
        return python.set_allocator && !has_used_int_free_list;
    case OP_PRINT_GENERATIONS:
        return python.version >= FIRST_TO_LIST_GENERATIONS;
    default:
        return true;
    }
}

static void print_value(const struct statement *statement)
{
    static void (*const allocating[OPERATION_COUNT])(const struct statement *) = {
        [OP_PRINT_COUNT] = print_count,     [OP_PRINT_STATS] = print_statistics,
        [OP_PRINT_SIZE] = print_size,       [OP_PRINT_GENERATIONS] = print_generations,
        [OP_PRINT_OBJECTS] = print_objects, [OP_PRINT_SPARE] = print_spare,
    };
    switch (statement->operation) {
    case OP_PRINT_COLLECT:
    case OP_PRINT_FROZEN:
        print_number(take_int(stage_call(statement)));
        break;
    case OP_PRINT_REFCOUNT:
        print_number(refcount_of(stage_value(statement, 0)));
        break;
    case OP_PRINT_SAME:
        print_truth(stage_value(statement, 0) == stage_value(statement, 1));
        break;
    case OP_PRINT_ALIVE:
        print_truth(checked(python.weakref_get(stage_value(statement, 0))) != python.none);
        break;
    case OP_PRINT_GARBAGE:
        print_number(python.length(stage.garbage));
        break;
    case OP_PRINT_FINALIZED:
        print_number(stage.finalized);
        break;
    case OP_PRINT_RESURRECTED:
        print_number(python.length(stage.resurrected));
        break;
    case OP_PRINT_CALLBACKS:
        print_number(stage.callbacks);
        break;
    case OP_PRINT_LENGTH:
        print_number(python.length(stage_value(statement, 0)));
        break;
    case OP_PRINT_TRACKED:
        print_truth(take_int(stage_call(statement)));
        break;
    default:
        print_in_copy(statement, allocating[statement->operation]);
    }
}

void observe(const struct statement *statement)
{
    printf("%" PRIu32 " %s", statement->line, statement_label(statement));
    if (can_show(statement)) {
        print_value(statement);
    } else {
        fputs(" ?", stdout);
    }
    putchar('\n');
}
