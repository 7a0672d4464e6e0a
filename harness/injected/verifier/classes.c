/* __del__, __hash__ and the callbacks are written in C. Python functions would allocate frames,
 * bound methods and argument tuples, and from 3.12 let a collection start inside a statement. The
 * two methods are properties, since only a property gets `self` without an allocation: the getter
 * does the work, and gives a function that takes no argument. */
#include "harness/injected/verifier/classes.h"

#include "harness/injected/verifier/stage.h"

static const char source[] = "class Object(object): __slots__ = ('ref', '__weakref__')\n"
                             "class Finalizer(object): __slots__ = ('ref', '__weakref__')\n"
                             "class Resurrector(object): __slots__ = ('ref', '__weakref__')\n";

static struct python_object *answer_function;
static int64_t answer;

static struct python_object *retained(struct python_object *object)
{
    python.retain(object);
    return object;
}

static struct python_object *give_answer(struct python_object *self, struct python_object *none)
{
    (void)self;
    (void)none;
    return own_int(answer);
}

/* As in the model, so that the order of a set does not depend on addresses. */
static struct python_object *get_hash(struct python_object *instance, void *closure)
{
    (void)closure;
    answer = note_get(stage.notes, instance);
    return retained(answer_function);
}

static struct python_object *get_finalizer(struct python_object *instance, void *closure)
{
    (void)closure;
    stage.finalized++;
    if (type_of(instance) == stage.classes[CLASS_RESURRECTOR]) {
        check(python.list_append(stage.resurrected, instance));
    }
    return retained(answer_function);
}

static struct python_object *count_call(struct python_object *self, struct python_object *weakref)
{
    (void)self;
    (void)weakref;
    stage.callbacks++;
    return retained(python.none);
}

/* The set holds the only reference to its member, so it is there to be changed. */
static struct python_object *discard(struct python_object *self, struct python_object *weakref)
{
    (void)self;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    check(python.set_discard((struct python_object *)note_get(stage.notes, weakref), weakref));
    return retained(python.none);
}

static void add_property(struct python_object *class, struct python_property *property)
{
    check(python.set_attribute(class, checked(python.build("s", property->name)),
                               checked(python.property_new(class, property))));
}

void classes_create(void)
{
    static const char *const names[] = {"Object", "Finalizer", "Resurrector"};
    static struct python_property hash = {"__hash__", .get = get_hash};
    static struct python_property finalizer = {"__del__", .get = get_finalizer};
    static struct python_method methods[] = {
        {"answer", {give_answer}, METHOD_NO_ARGUMENTS, NULL},
        {"count", {count_call}, METHOD_ONE_ARGUMENT, NULL},
        {"discard", {discard}, METHOD_ONE_ARGUMENT, NULL},
    };
    answer_function = checked(python.function_new(&methods[0], NULL, NULL));
    stage.count_callback = checked(python.function_new(&methods[1], NULL, NULL));
    stage.discard_callback = checked(python.function_new(&methods[2], NULL, NULL));
    stage.slot_name = checked(python.build("s", "ref"));
    python.intern(&stage.slot_name);

    check(python.run(source, NULL));
    struct python_object *module = checked(python.import("__main__"));
    for (enum instance_class class = 0; class <= CLASS_RESURRECTOR; class ++) {
        stage.classes[class] = checked(python.get_attribute(module, names[class]));
        add_property(stage.classes[class], &hash);
        if (class != CLASS_PLAIN) {
            add_property(stage.classes[class], &finalizer);
        }
    }
}
