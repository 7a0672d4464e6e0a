#include "workloads/scenario/runner.h"

#include "allocators/pages.h"
#include "gc/objects.h"
#include "gc/objects/hash.h"
#include "workloads/scenario/cursor.h"
#include "workloads/scenario/print.h"
#include "workloads/scenario/syntax.h"

#include <stdlib.h>

static bool out_of_memory(const struct runner *runner, const struct statement *statement)
{
    return RUNNER_FAULT(runner, statement, "out of memory");
}

static bool wrong_type(const struct runner *runner, const struct statement *statement,
                       const struct object *object)
{
    return refuse_type(runner->scenario, statement, object_type(object), runner->fault);
}

static bool are_bound(const struct runner *runner, const struct statement *statement)
{
    for (size_t position = operation_assigns(statement->operation);
         position < statement->name_count; position++) {
        if (UNLIKELY(!runner_value(runner, statement, position))) {
            return refuse_unbound(runner->scenario, statement, position, runner->fault);
        }
    }
    return true;
}

static struct object *make_tuple(const struct runner *runner, const struct statement *statement)
{
    for (size_t position = 1; position < statement->name_count; position++) {
        runner->items[position - 1] = runner_value(runner, statement, position);
    }
    return tuple_new(runner->heap, runner->items, statement->name_count - 1);
}

static struct object *make_int(struct heap *heap, const struct statement *statement)
{
    return statement->length == 0
               ? int_new(heap, statement->number)
               : big_int_new(heap, *statement->text == '-', statement->digits, statement->length);
}

/* Takes a new reference, or NULL for a failure. */
ALWAYS_INLINE bool assign(const struct runner *runner, const struct statement *statement,
                          struct object *value)
{
    if (UNLIKELY(!value)) {
        return out_of_memory(runner, statement);
    }
    object_assign(runner->heap, &runner->values[statement->names[0]], value);
    return true;
}

static bool assign_weakref(const struct runner *runner, const struct statement *statement,
                           enum weakref_role role)
{
    struct object *referent = runner_value(runner, statement, 1);
    return weakrefs_of(referent)
               ? assign(runner, statement, weakref_new(runner->heap, referent, role))
               : wrong_type(runner, statement, referent);
}

static bool delete_names(const struct runner *runner, const struct statement *statement)
{
    for (size_t position = 0; position < statement->name_count; position++) {
        if (!runner_value(runner, statement, position)) {
            return refuse_unbound(runner->scenario, statement, position, runner->fault);
        }
        object_assign(runner->heap, &runner->values[statement->names[position]], NULL);
    }
    return true;
}

static bool add_to_set(const struct runner *runner, const struct statement *statement,
                       struct object *set, struct object *member)
{
    const char *name = runner->scenario->names[statement->names[1]];
    switch (set_add(runner->heap, set, member)) {
    case SET_DONE:
        return true;
    case SET_UNHASHABLE:
        return RUNNER_FAULT(runner, statement, "'%.80s' is of type %s, and %s", name,
                            object_type_name(member),
                            object_type(set) == TYPE_WEAK_SET
                                ? "a weakset takes only instances"
                                : "unhashable: a set takes no list, dict, set, proxy or dead weak "
                                  "reference, and no tuple that holds one");
    case SET_TOO_COMPLEX:
        return RUNNER_FAULT(runner, statement,
                            "'%.80s' is too large to hash: the limits are tuples %d deep, and %d "
                            "items in all",
                            name, HASH_DEPTH_LIMIT, HASH_ITEM_LIMIT);
    default:
        return out_of_memory(runner, statement);
    }
}

static bool add_link(const struct runner *runner, const struct statement *statement)
{
    struct object *container = runner_value(runner, statement, 0);
    struct object *item = runner_value(runner, statement, 1);
    switch (container->kind) {
    case OBJECT_LIST:
        return list_append(runner->heap, container, item) || out_of_memory(runner, statement);
    case OBJECT_DICT:
        return dict_append(runner->heap, container, item) || out_of_memory(runner, statement);
    case OBJECT_SET:
        return add_to_set(runner, statement, container, item);
    case OBJECT_INSTANCE:
        instance_set(runner->heap, container, item);
        return true;
    default:
        return wrong_type(runner, statement, container);
    }
}

static bool drop_link(const struct runner *runner, const struct statement *statement)
{
    struct object *container = runner_value(runner, statement, 0);
    switch (container->kind) {
    case OBJECT_LIST:
        list_drop_last(runner->heap, container);
        return true;
    case OBJECT_DICT:
        dict_drop_last(runner->heap, container);
        return true;
    case OBJECT_INSTANCE:
        instance_set(runner->heap, container, NULL);
        return true;
    default:
        return wrong_type(runner, statement, container);
    }
}

static void control_collector(struct heap *heap, const struct statement *statement)
{
    switch (statement->operation) {
    case OP_THRESHOLD:
        for (uint32_t generation = 0; generation < statement->length; generation++) {
            heap_set_threshold(heap, (int)generation, statement->thresholds[generation]);
        }
        break;
    case OP_ENABLE:
    case OP_DISABLE:
        heap_enable(heap, statement->operation == OP_ENABLE);
        break;
    case OP_FREEZE:
        heap_freeze(heap);
        break;
    case OP_UNFREEZE:
        heap_unfreeze(heap);
        break;
    case OP_SAVE_ALL:
        heap->config.save_all = statement->number;
        break;
    case OP_CLEAR_GARBAGE:
        list_clear(heap, heap->garbage);
        break;
    case OP_CLEAR_RESURRECTED:
        list_clear(heap, heap->resurrected);
        break;
    default:
        heap_collect(heap, (int)statement->number);
    }
}

ALWAYS_INLINE bool execute(struct runner *runner, const struct statement *statement)
{
    struct heap *heap = runner->heap;
    switch (statement->operation) {
    case OP_LIST:
        return assign(runner, statement, list_new(heap));
    case OP_DICT:
        return assign(runner, statement, dict_new(heap));
    case OP_SET:
        return assign(runner, statement, set_new(heap));
    case OP_WEAK_SET:
        return assign(runner, statement, weak_set_new(heap));
    case OP_TUPLE:
        return assign(runner, statement, make_tuple(runner, statement));
    case OP_OBJECT:
    case OP_FINALIZER:
    case OP_RESURRECTOR:
        return assign(runner, statement, instance_new(heap, statement->operation - OP_OBJECT));
    case OP_INT:
        return assign(runner, statement, make_int(heap, statement));
    case OP_FLOAT:
        return assign(runner, statement, float_new(heap, statement->real));
    case OP_STRING:
        return assign(runner, statement, string_new(heap, statement->text, statement->length));
    case OP_INTERN:
        return assign(runner, statement,
                      string_new_interned(heap, statement->text, statement->length));
    case OP_WEAKREF:
    case OP_PROXY:
    case OP_CALLBACK:
        return assign_weakref(runner, statement, statement->operation - OP_WEAKREF);
    case OP_BIND:
        return assign(runner, statement, object_retain(runner_value(runner, statement, 1)));
    case OP_DELETE:
        return delete_names(runner, statement);
    case OP_LINK:
        return add_link(runner, statement);
    case OP_UNLINK:
        return drop_link(runner, statement);
    default:
        if (operation_prints(statement->operation)) {
            return runner_print(runner, statement);
        }
        control_collector(heap, statement);
        return true;
    }
}

_Static_assert(OP_RESURRECTOR - OP_OBJECT == CLASS_RESURRECTOR, "operations follow the classes");
_Static_assert(OP_CALLBACK - OP_WEAKREF == WEAKREF_CALLBACK, "operations follow the roles");

bool runner_run(struct runner *runner)
{
    struct cursor cursor = cursor_start(runner->scenario);
    for (const struct statement *statement; (statement = cursor_next(&cursor));) {
        if (!are_bound(runner, statement) || !execute(runner, statement)) {
            return false;
        }
        heap_safe_point(runner->heap);
        runner->executed++;
    }
    return true;
}

static size_t values_size(const struct scenario *scenario)
{
    return (scenario->name_count + scenario->most_names) * sizeof(struct object *);
}

bool runner_open(struct runner *runner, const struct scenario *scenario, struct heap *heap,
                 const struct scenario_output *output, struct fault *fault)
{
    struct object **values = pages_map_resident(values_size(scenario));
    if (!values) {
        return FAULT(fault, "%s: out of memory", scenario->path);
    }
    *runner = (struct runner){scenario,      heap, output, values, values + scenario->name_count,
                              .fault = fault};
    heap_set_bare_calls(heap, true);
    return true;
}

void runner_close(struct runner *runner)
{
    heap_set_bare_calls(runner->heap, false);
    for (size_t name = 0; name < runner->scenario->name_count; name++) {
        object_assign(runner->heap, &runner->values[name], NULL);
    }
    pages_unmap(runner->values, values_size(runner->scenario));
}

bool scenario_run(const struct scenario *scenario, const struct heap_options *options,
                  const struct scenario_output *output, struct fault *fault)
{
    struct heap *heap = heap_create(options, fault);
    struct runner runner;
    bool succeeded = heap && runner_open(&runner, scenario, heap, output, fault);
    if (succeeded) {
        succeeded = runner_run(&runner);
        /* One that sets its own thresholds is a study of the rule, and stands for no program. */
        if (succeeded && output && output->warn && !scenario_find(scenario, OP_THRESHOLD) &&
            heap_startup_dependent_collections(heap) > 0) {
            output->warn(STARTUP_NOTE);
        }
        runner_close(&runner);
    }
    heap_destroy(heap);
    return succeeded;
}

struct root *runner_roots(const struct runner *runner)
{
    const struct scenario *scenario = runner->scenario;
    struct root *roots = calloc(scenario->name_count + 1, sizeof *roots);
    for (size_t name = 0; roots && name < scenario->name_count; name++) {
        roots[name] = (struct root){scenario->names[name], runner->values[name]};
    }
    return roots;
}
