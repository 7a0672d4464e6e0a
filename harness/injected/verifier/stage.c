#include "harness/injected/verifier/stage.h"

#include "harness/injected/verifier/classes.h"
#include "results/memory.h"

enum {
    DEBUG_SAVE_ALL = 32,
    LONGEST_KEPT_FREE_LIST = 80, /* among the free lists that 2.7 never empties */
    FIRST_WITH_IMMORTALS = 312,
    C_RECURSION_LIMIT = 10000,
};

struct stage stage;

void note_set(struct python_object *notes, const struct python_object *object, int64_t note)
{
    struct python_object *key = checked(python.int_new((intptr_t)object));
    struct python_object *value = own_int(note);
    check(python.dict_set(notes, key, value));
    python.release(value);
    python.release(key);
}

int64_t note_get(struct python_object *notes, const struct python_object *object)
{
    struct python_object *key = checked(python.int_new((intptr_t)object));
    struct python_object *value = python.dict_get(notes, key);
    python.release(key);
    return value ? python.int_value(value) : 0;
}

enum object_type stage_type(struct python_object *object)
{
    struct python_object *const types[TYPE_COUNT] = {
        [TYPE_TUPLE] = python.tuple_type,
        [TYPE_LIST] = python.list_type,
        [TYPE_DICT] = python.dict_type,
        [TYPE_SET] = python.set_type,
        [TYPE_OBJECT] = stage.classes[CLASS_PLAIN],
        [TYPE_FINALIZER] = stage.classes[CLASS_FINALIZER],
        [TYPE_RESURRECTOR] = stage.classes[CLASS_RESURRECTOR],
        [TYPE_WEAKREF] = python.weakref_type,
        [TYPE_PROXY] = python.proxy_type,
    };
    struct python_object *own = type_of(object);
    enum object_type type = 0;
    while (type < TYPE_COUNT && types[type] != own) {
        type++;
    }
    return type == TYPE_SET && note_get(stage.notes, object) ? TYPE_WEAK_SET : type;
}

struct python_object *stage_call(const struct statement *statement)
{
    struct python_object *function = stage.functions[statement->operation];
    if (!function) {
        give_up("line %u: this interpreter's gc module has no such function", statement->line);
    }
    if (statement->name_count == 0) {
        size_t index = statement - stage.scenario->statements;
        return checked(python.call(function, stage.arguments[index]));
    }
    python.retain(stage_value(statement, 0));
    check(python.tuple_set(stage.one_argument, 0, stage_value(statement, 0)));
    struct python_object *result = checked(python.call(function, stage.one_argument));
    check(python.tuple_set(stage.one_argument, 0, NULL));
    return result;
}

void stage_read_statistics(int64_t *collections, int64_t *collected)
{
    struct python_object *get_stats = stage.functions[OP_PRINT_STATS];
    struct python_object *rows = get_stats ? checked(python.call(get_stats, NULL)) : NULL;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        struct python_object *row = rows ? checked(python.list_get(rows, generation)) : NULL;
        collections[generation] =
            row ? python.int_value(checked(python.dict_get_named(row, "collections"))) : 0;
        collected[generation] =
            row ? python.int_value(checked(python.dict_get_named(row, "collected"))) : 0;
    }
    python.release(rows);
}

static void find_functions(void)
{
    static const char *const names[OPERATION_COUNT] = {
        [OP_THRESHOLD] = "set_threshold",
        [OP_ENABLE] = "enable",
        [OP_DISABLE] = "disable",
        [OP_FREEZE] = "freeze",
        [OP_UNFREEZE] = "unfreeze",
        [OP_COLLECT] = "collect",
        [OP_SAVE_ALL] = "set_debug",
        [OP_PRINT_COLLECT] = "collect",
        [OP_PRINT_COUNT] = "get_count",
        [OP_PRINT_STATS] = "get_stats",
        [OP_PRINT_TRACKED] = "is_tracked",
        [OP_PRINT_GENERATIONS] = "get_objects",
        [OP_PRINT_FROZEN] = "get_freeze_count",
        [OP_PRINT_OBJECTS] = "get_objects",
    };
    struct python_object *gc = checked(python.import("gc"));
    for (enum operation operation = 0; operation < OPERATION_COUNT; operation++) {
        stage.functions[operation] =
            names[operation] ? python.get_attribute(gc, names[operation]) : NULL;
        python.clear_error();
    }
    stage.garbage = checked(python.get_attribute(gc, "garbage"));
    stage.functions[OP_PRINT_SIZE] =
        checked(python.get_attribute(checked(python.import("sys")), "getsizeof"));
}

/* NULL if the statement's call takes no arguments. */
static struct python_object *arguments_of(const struct statement *statement)
{
    static const char *const formats[] = {"()", "(i)", "(ii)", "(iii)"};
    const int32_t *thresholds = statement->thresholds;
    switch (statement->operation) {
    case OP_THRESHOLD:
        return checked(
            python.build(formats[statement->length], thresholds[0], thresholds[1], thresholds[2]));
    case OP_COLLECT:
    case OP_PRINT_COLLECT:
        return checked(python.build("(i)", (int)statement->number));
    case OP_SAVE_ALL:
        return checked(python.build("(i)", statement->number ? DEBUG_SAVE_ALL : 0));
    default:
        return NULL;
    }
}

/* Finds out whether the interpreter has interned the word already, and leaves no trace if not. */
static void mark_if_interned(const struct statement *statement)
{
    struct python_object *fresh = checked(python.string_new(statement->text, statement->length));
    struct python_object *interned = fresh;
    python.retain(fresh);
    python.intern(&interned);
    if (interned != fresh) {
        note_set(stage.shared, interned, true);
    }
    python.release(interned);
    python.release(fresh);
}

/* Marks the objects that the interpreter also refers to. Their reference counts include references
 * that no scenario made, unless the objects are immortal. */
static void mark_shared(void)
{
    for (size_t index = 0; index < stage.scenario->statement_count; index++) {
        const struct statement *statement = &stage.scenario->statements[index];
        /* In 3.12 the question itself would make the word immortal, as the statement will. */
        if (statement->operation == OP_INTERN && python.version != FIRST_WITH_IMMORTALS) {
            mark_if_interned(statement);
        }
    }
    if (python.version >= FIRST_WITH_IMMORTALS) {
        return;
    }
    note_set(stage.shared, checked(python.tuple_new(0)), true);
    for (long value = -5; value <= 256; value++) {
        note_set(stage.shared, checked(python.int_new(value)), true);
    }
    for (unsigned code = 0; code < CHARACTER_COUNT; code++) {
        const char byte = (char)code;
        const char pair[] = {(char)(0xc0 | code >> 6), (char)(0x80 | (code & 0x3f))};
        bool is_byte = code < 0x80 || python.version < 300;
        note_set(stage.shared, checked(python.string_new(is_byte ? &byte : pair, 2 - is_byte)),
                 true);
    }
}

/* 3.13 puts deallocations off when its budget of C recursion runs low. The import has used some of
 * that, so it is run down to its end, -1, and refilled. */
static void refill_recursion_budget(void)
{
    while (python.enter_recursion("") == 0) {
    }
    python.clear_error();
    for (int remaining = -1; remaining < C_RECURSION_LIMIT; remaining++) {
        python.leave_recursion();
    }
}

static void call(enum operation operation)
{
    if (stage.functions[operation]) {
        python.release(checked(python.call(stage.functions[operation], NULL)));
    }
}

/* Takes every object that exists out of the collector's sight, for good: they are never released,
 * as the process ends inside the import. gc.freeze would not do, since 2.7 lacks it and a scenario
 * may unfreeze. */
static void hide_everything(void)
{
    call(OP_DISABLE);
    call(OP_UNFREEZE);
    call(OP_COLLECT);
    call(OP_UNFREEZE); /* 3.12 freezes the immortal objects that a collection meets */
    for (int count = 0; count < LONGEST_KEPT_FREE_LIST; count++) {
        checked(python.list_new(0));
        checked(python.dict_new());
        checked(python.set_new(NULL));
    }
    struct python_object *all = checked(python.call(stage.functions[OP_PRINT_OBJECTS], NULL));
    for (ssize_t index = python.length(all); index-- > 0;) {
        python.untrack(python.list_get(all, index));
    }
    python.untrack(all);
    check(python.list_set_slice(all, 0, python.length(all), NULL));

    /* The last collection, of nothing, empties the free lists and zeroes every counter. */
    stage_read_statistics(stage.earlier_collections, stage.earlier_collected);
    stage.earlier_collections[OLDEST_GENERATION]++;
    call(OP_COLLECT);
    call(OP_ENABLE);
}

void stage_set(const struct scenario *scenario)
{
    stage.scenario = scenario;
    stage.values = memory_array(scenario->name_count, sizeof *stage.values);
    stage.arguments = memory_array(scenario->statement_count, sizeof *stage.arguments);
    for (size_t index = 0; index < scenario->statement_count; index++) {
        stage.arguments[index] = arguments_of(&scenario->statements[index]);
    }
    stage.one_argument = checked(python.tuple_new(1));
    stage.items = checked(python.list_new(0));
    stage.resurrected = checked(python.list_new(0));
    stage.notes = checked(python.dict_new());
    stage.shared = checked(python.dict_new());
    find_functions();
    classes_create();
    mark_shared();
    if (python.version == 313) {
        refill_recursion_budget();
    }
    hide_everything();
    has_used_int_free_list = false;
}
