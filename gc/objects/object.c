#include "gc/objects/object.h"

#include "gc/objects.h"

#include <sys/resource.h>

enum {
    /* What was put off is taken up again this many levels above the deepest, or at the outermost.
     */
    UNWOUND_LEVELS = 51,
    STACK_BYTES_PER_LEVEL = 512, /* at most, in any build */
};

/* Each type's end is a function of its own, so that the cheap ones save no registers. */
#define OUT_OF_LINE static __attribute__((noinline))

static void deallocate_int(struct heap *heap, struct object *number)
{
    object_end(heap, number);
    if (heap->config.number_blocks) {
        number_blocks_give(&heap->int_blocks, number);
    } else if (!heap->ints.room || number->variant != ONE_DIGIT_SIZE) {
        atom_free(heap, number);
    } else {
        free_list_push(&heap->ints, number);
    }
}

static void deallocate_float(struct heap *heap, struct object *number)
{
    object_end(heap, number);
    if (heap->config.number_blocks) {
        number_blocks_give(&heap->float_blocks, number);
    } else if (!free_list_push(&heap->floats, number)) {
        atom_free(heap, number);
    }
}

static void deallocate_big_int(struct heap *heap, struct object *number)
{
    object_end(heap, number);
    atom_free(heap, number);
}

OUT_OF_LINE void deallocate_weakref(struct heap *heap, struct object *weakref)
{
    container_untrack(weakref);
    weakref_clear(weakref);
    heap->weakref_count--;
    object_end(heap, weakref);
    container_free(heap, weakref);
}

static void notify_weakrefs(struct heap *heap, struct weakref_object **head)
{
    if (UNLIKELY(*head)) {
        weakrefs_notify(heap, head);
    }
}

/* Calls __del__ on an instance whose count has reached zero. True if that resurrected it. */
OUT_OF_LINE bool survives_finalizer(struct heap *heap, struct object *instance)
{
    if (!heap->config.finalize_cycles) {
        /* Before PEP 442, weak references died first. */
        notify_weakrefs(heap, &AS(instance, instance)->weakrefs);
    }
    instance_finalize(heap, instance);
    if (instance->refcount > 0) {
        container_track(heap, instance);
        return true;
    }
    heap->finalizer_count--;
    return false;
}

ALWAYS_INLINE void destroy_instance(struct heap *heap, struct object *instance)
{
    if (UNLIKELY(instance->variant != CLASS_PLAIN) && survives_finalizer(heap, instance)) {
        return;
    }
    notify_weakrefs(heap, &AS(instance, instance)->weakrefs);
    instance_set(heap, instance, NULL);
    object_end(heap, instance);
    container_free(heap, instance);
}

ALWAYS_INLINE void destroy_container(struct heap *heap, struct object *container)
{
    if (container->kind == OBJECT_LIST) {
        list_clear(heap, container);
        object_end(heap, container);
        container_retire(heap, &heap->lists, container);
    } else if (container->kind == OBJECT_TUPLE) {
        for (size_t index = tuple_length(container); index-- > 0;) {
            object_release(heap, tuple_get(container, index));
        }
        tuple_end(heap, container);
    } else if (container->kind == OBJECT_INSTANCE) {
        destroy_instance(heap, container);
    } else if (container->kind == OBJECT_DICT) {
        dict_clear(heap, container);
        object_end(heap, container);
        container_retire(heap, &heap->dicts, container);
    } else {
        notify_weakrefs(heap, &AS(set, container)->weakrefs);
        set_clear(heap, container);
        object_end(heap, container);
        container_retire(heap, &heap->sets, container);
    }
}

void deallocation_start(struct heap *heap)
{
    struct rlimit stack = {0};
    getrlimit(RLIMIT_STACK, &stack);
    int64_t wanted = heap->config.deallocation_depth;
    rlim_t fitting = UNWOUND_LEVELS + stack.rlim_cur / STACK_BYTES_PER_LEVEL;
    heap->depth_left = fitting < (rlim_t)wanted ? (int64_t)fitting : wanted;
    heap->depth_beyond = wanted - heap->depth_left;
    /* The rest of the stack is for the environment, the callers and the deepest level's own calls.
     */
    heap->stack_floor = (uintptr_t)__builtin_frame_address(0) - stack.rlim_cur / 8 * 5;
}

static bool has_unwound(const struct heap *heap)
{
    int64_t levels = heap->depth_left + 1;
    return levels >= UNWOUND_LEVELS || levels == heap->config.deallocation_depth;
}

/* Runs in a deallocation that has done its own work, and still counts as one level. */
OUT_OF_LINE void deallocate_postponed(struct heap *heap)
{
    while (heap->too_deep) {
        struct object *container = object_at(heap->too_deep);
        heap->too_deep = heap->too_deep->next;
        object_deallocate(heap, container);
    }
}

void heap_set_bare_calls(struct heap *heap, bool bare)
{
    heap->instances_linger = bare && heap->model.rules.instances_linger;
    heap->depth_left--;
    deallocate_postponed(heap);
    heap->depth_left++;
}

/* Such an instance counts itself twice: it is put off one level sooner, and is never outermost. */
static bool lingers(const struct heap *heap, enum object_kind kind)
{
    return heap->instances_linger && kind == OBJECT_INSTANCE;
}

OUT_OF_LINE bool is_too_deep(const struct heap *heap, enum object_kind kind)
{
    bool has_stack = (uintptr_t)__builtin_frame_address(0) > heap->stack_floor;
    return heap->depth_left + (has_stack ? heap->depth_beyond : 0) <= lingers(heap, kind);
}

OUT_OF_LINE void deallocate_container(struct heap *heap, struct object *container)
{
    enum object_kind kind = container->kind;
    container_untrack(container);
    if (UNLIKELY(heap->depth_left <= 1) && is_too_deep(heap, kind)) {
        link_of(container)->next = heap->too_deep;
        heap->too_deep = link_of(container);
        return;
    }
    heap->depth_left--;
    destroy_container(heap, container);
    if (UNLIKELY(heap->too_deep) && has_unwound(heap) && !lingers(heap, kind)) {
        deallocate_postponed(heap);
    }
    heap->depth_left++;
}

void object_deallocate(struct heap *heap, struct object *object)
{
    if (object->kind == OBJECT_INT) {
        deallocate_int(heap, object);
    } else if (object->kind == OBJECT_WEAKREF) {
        deallocate_weakref(heap, object);
    } else if (object_is_container(object)) {
        deallocate_container(heap, object);
    } else if (object->kind == OBJECT_FLOAT) {
        deallocate_float(heap, object);
    } else if (object->kind == OBJECT_STRING) {
        string_deallocate(heap, object);
    } else {
        deallocate_big_int(heap, object);
    }
}

void object_clear(struct heap *heap, struct object *container)
{
    switch (container->kind) {
    case OBJECT_LIST:
        list_clear(heap, container);
        break;
    case OBJECT_DICT:
        dict_clear(heap, container);
        break;
    case OBJECT_SET:
        set_clear(heap, container);
        break;
    case OBJECT_INSTANCE:
        instance_set(heap, container, NULL);
        break;
    case OBJECT_WEAKREF:
        weakref_clear(container);
        break;
    default:
        break;
    }
}

size_t object_size(const struct heap *heap, const struct object *object)
{
    const struct model_sizes *sizes = &heap->model.sizes;
    switch (object->kind) {
    case OBJECT_INT:
        return object->variant;
    case OBJECT_BIG_INT:
        return big_int_size(AS(big_int, object)->length);
    case OBJECT_FLOAT:
        return sizeof(struct float_object);
    case OBJECT_STRING:
        return string_size(heap, object);
    case OBJECT_TUPLE:
        return tuple_size(heap, tuple_length(object));
    case OBJECT_LIST:
        return sizes->list + AS(list, object)->capacity * sizeof(struct object *);
    case OBJECT_DICT:
        return sizes->dict + dict_table_size(heap, AS(dict, object)->slots);
    case OBJECT_SET:
        return sizes->set + set_table_size(object);
    case OBJECT_INSTANCE:
        return sizes->instance;
    default:
        return sizes->weakref;
    }
}

const char *const type_names[TYPE_COUNT] = {
    "int",     "float",  "str",       "tuple",       "list",    "dict",  "set",
    "weakset", "object", "finalizer", "resurrector", "weakref", "proxy",
};

enum object_type object_type(const struct object *object)
{
    static const enum object_type by_kind[] = {
        [OBJECT_INT] = TYPE_INT,       [OBJECT_BIG_INT] = TYPE_INT, [OBJECT_FLOAT] = TYPE_FLOAT,
        [OBJECT_STRING] = TYPE_STRING, [OBJECT_TUPLE] = TYPE_TUPLE, [OBJECT_LIST] = TYPE_LIST,
        [OBJECT_DICT] = TYPE_DICT,
    };
    switch (object->kind) {
    case OBJECT_SET:
        return object->variant ? TYPE_WEAK_SET : TYPE_SET;
    case OBJECT_INSTANCE:
        return TYPE_OBJECT + object->variant;
    case OBJECT_WEAKREF:
        return object->variant == WEAKREF_PROXY ? TYPE_PROXY : TYPE_WEAKREF;
    default:
        return by_kind[object->kind];
    }
}

size_t object_length(const struct object *object)
{
    switch (object->kind) {
    case OBJECT_STRING:
        return string_length(object);
    case OBJECT_TUPLE:
        return tuple_length(object);
    case OBJECT_LIST:
        return list_length(object);
    case OBJECT_DICT:
        return dict_length(object);
    case OBJECT_SET:
        return set_length(object);
    default:
        return 0;
    }
}
