/* The verifier is an extension module for every CPython from 2.7 on. Importing it runs the scenario
 * on standard input, each statement as one call of the C API, writes the transcript, and ends the
 * process. The model has run the scenario first, so its names and types are known to be right. */
#include "harness/injected/verifier/observe.h"
#include "harness/injected/verifier/stage.h"
#include "harness/system/process.h"
#include "workloads/scenario/cursor.h"

#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* The interpreter reads the digits itself, but 2.7 knows no underscores. */
static struct python_object *parse_int(const char *text)
{
    char plain[SCENARIO_MAX_DIGITS + 2];
    char *end = plain;
    for (; *text; text++) {
        if (*text != '_') {
            *end++ = *text;
        }
    }
    *end = '\0';
    return python.int_parse(plain, NULL, 10);
}

/* From 3.14 a tuple that is made with its items, as a display is, may be born untracked. */
static struct python_object *make_tuple(const struct statement *statement)
{
    for (uint32_t position = 1; position < statement->name_count; position++) {
        check(python.list_append(stage.items, stage_value(statement, position)));
    }
    struct python_object *tuple = python.list_as_tuple(stage.items);
    check(python.list_set_slice(stage.items, 0, SSIZE_MAX, NULL));
    return tuple;
}

static struct python_object *noted(struct python_object *object, int64_t note)
{
    note_set(stage.notes, checked(object), note);
    return object;
}

static struct python_object *make(const struct statement *statement)
{
    struct python_object *value = NULL;
    switch (statement->operation) {
    case OP_LIST:
        return python.list_new(0);
    case OP_DICT:
        return python.dict_new();
    case OP_SET:
    case OP_WEAK_SET:
        return noted(python.set_new(NULL), statement->operation == OP_WEAK_SET);
    case OP_TUPLE:
        return make_tuple(statement);
    case OP_OBJECT:
    case OP_FINALIZER:
    case OP_RESURRECTOR:
        value = python.call(stage.classes[statement->operation - OP_OBJECT], NULL);
        return noted(value, ++stage.instances);
    case OP_INT:
        return statement->length ? parse_int(statement->text) : python.int_new(statement->number);
    case OP_FLOAT:
        return python.float_new(statement->real);
    case OP_STRING:
        return python.string_new(statement->text, statement->length);
    case OP_INTERN:
        value = checked(python.string_new(statement->text, statement->length));
        python.intern(&value);
        return value;
    case OP_WEAKREF:
        return python.weakref_new(stage_value(statement, 1), NULL);
    case OP_PROXY:
        return python.proxy_new(stage_value(statement, 1), NULL);
    case OP_CALLBACK:
        return python.weakref_new(stage_value(statement, 1), stage.count_callback);
    default:
        python.retain(stage_value(statement, 1));
        return stage_value(statement, 1);
    }
}

static void assign(uint32_t name, struct python_object *value)
{
    struct python_object *old = stage.values[name];
    stage.values[name] = value;
    python.release(old);
}

static void add_link(struct python_object *container, struct python_object *item)
{
    struct python_object *made = NULL;
    switch (stage_type(container)) {
    case TYPE_LIST:
        check(python.list_append(container, item));
        break;
    case TYPE_DICT:
        made = checked(python.int_new(python.length(container)));
        check(python.dict_set(container, made, item));
        break;
    case TYPE_SET:
        check(python.set_add(container, item));
        break;
    case TYPE_WEAK_SET:
        made = noted(python.weakref_new(item, stage.discard_callback), (intptr_t)container);
        check(python.set_add(container, made));
        break;
    default:
        check(python.set_attribute(container, stage.slot_name, item));
    }
    python.release(made);
}

static void drop_link(struct python_object *container)
{
    enum object_type type = stage_type(container);
    if (type != TYPE_LIST && type != TYPE_DICT) {
        /* Deleting an attribute that is not there would allocate an exception. */
        check(python.set_attribute(container, stage.slot_name, python.none));
        return;
    }
    ssize_t length = python.length(container);
    if (length > 0 && type == TYPE_LIST) {
        check(python.list_set_slice(container, length - 1, length, NULL));
    } else if (length > 0) {
        struct python_object *key = own_int(length - 1);
        check(python.dict_delete(container, key));
        python.release(key);
    }
}

static void perform(const struct statement *statement)
{
    enum operation operation = statement->operation;
    if (operation_assigns(operation)) {
        assign(statement->names[0], checked(make(statement)));
    } else if (operation == OP_DELETE) {
        for (uint32_t position = 0; position < statement->name_count; position++) {
            assign(statement->names[position], NULL);
        }
    } else if (operation == OP_LINK) {
        add_link(stage_value(statement, 0), stage_value(statement, 1));
    } else if (operation == OP_UNLINK) {
        drop_link(stage_value(statement, 0));
    } else if (operation == OP_CLEAR_GARBAGE || operation == OP_CLEAR_RESURRECTED) {
        struct python_object *list =
            operation == OP_CLEAR_GARBAGE ? stage.garbage : stage.resurrected;
        check(python.list_set_slice(list, 0, SSIZE_MAX, NULL));
    } else if (!operation_prints(operation)) {
        struct python_object *result = stage_call(statement);
        if (operation == OP_COLLECT) {
            take_int(result);
        } else {
            python.release(result);
        }
    } else if (!operation_inspects(operation)) {
        observe(statement);
    }
}

/* The names by which Python 3 and Python 2 start a module. */
__attribute__((visibility("default"), noreturn)) void PyInit_verifier(void);
__attribute__((visibility("default"), noreturn, alias("PyInit_verifier"))) void initverifier(void);

void PyInit_verifier(void)
{
    const char *missing = python_api_bind();
    if (missing) {
        give_up("this interpreter has no %s", missing);
    }
    struct scenario scenario;
    struct fault fault;
    if (!scenario_parse(&scenario, "scenario", capture_text(STDIN_FILENO, SIZE_MAX), &fault)) {
        give_up("%s", fault.message);
    }
    stage_set(&scenario);
    struct cursor cursor = cursor_start(&scenario);
    for (const struct statement *statement; (statement = cursor_next(&cursor));) {
        perform(statement);
        /* From 3.12 this is a safe point: it runs the collection that has fallen due. */
        check(python.check_signals());
    }
    _exit(fflush(stdout) != 0);
}
