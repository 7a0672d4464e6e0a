#include "tests/support/random_program.h"

#include "results/memory.h"
#include "tests/support/unit.h"

#include <stdio.h>
#include <stdlib.h>

static size_t below(struct random_program *program, size_t bound)
{
    return random_below(&program->random, bound);
}

/* Half of the time a root, so that new objects get linked before they are dropped. */
static struct shadow_node *pick(struct random_program *program)
{
    const struct shadow_heap *shadow = &program->shadow;
    struct shadow_node *root = shadow->roots[below(program, SHADOW_ROOTS)];
    if (shadow->reachable_count == 0 || (root && below(program, 2))) {
        return root;
    }
    return shadow->reachable[below(program, shadow->reachable_count)];
}

/* The object is a new reference, or NULL. */
static void hold_new(struct random_program *program, struct object *object,
                     struct shadow_node *const *edges, size_t edge_count)
{
    if (!object) {
        assert_true(program->watched.refusals > 0);
        return;
    }
    struct shadow_node *node = shadow_add(&program->shadow, object);
    for (; node->edge_count < edge_count; node->edge_count++) {
        node->edges[node->edge_count] = edges[node->edge_count];
    }
    shadow_set_root(&program->shadow, below(program, SHADOW_ROOTS), node);
}

static struct object *atom_new(struct random_program *program, struct heap *heap)
{
    uint32_t number = (uint32_t)below(program, 600);
    char text[16];
    size_t length = (size_t)snprintf(text, sizeof text, "%x", number % 40);
    switch (below(program, 5)) {
    case 0:
        return int_new(heap, number);
    case 1:
        return big_int_new(heap, false, (uint32_t[]){number, 1, 1, 1}, 4);
    case 2:
        return float_new(heap, number);
    case 3:
        return string_new(heap, text, length);
    default:
        return string_new_interned(heap, text, length);
    }
}

static void make_atom(struct random_program *program, struct heap *heap)
{
    hold_new(program, atom_new(program, heap), NULL, 0);
}

static void make_collection(struct random_program *program, struct heap *heap)
{
    static struct object *(*const makers[])(struct heap *) = {list_new, list_new, dict_new,
                                                              dict_new, set_new,  weak_set_new};
    size_t maker = below(program, COUNT_OF(makers) - !program->has_side_effects);
    hold_new(program, makers[maker](heap), NULL, 0);
}

static void make_instance(struct random_program *program, struct heap *heap)
{
    enum instance_class class = program->has_side_effects ? below(program, 3) : CLASS_PLAIN;
    struct object *instance = instance_new(heap, class);
    program->finalizers += instance && class != CLASS_PLAIN;
    hold_new(program, instance, NULL, 0);
}

static void make_tuple(struct random_program *program, struct heap *heap)
{
    struct shadow_node *edges[3];
    struct object *items[3];
    size_t length = 0;
    for (size_t left = below(program, 4); left > 0 && (edges[length] = pick(program)); left--) {
        items[length] = edges[length]->object;
        length++;
    }
    hold_new(program, tuple_new(heap, items, length), edges, length);
}

static void make_weakref(struct random_program *program, struct heap *heap)
{
    struct shadow_node *referent = pick(program);
    if (referent && weakrefs_of(referent->object)) {
        enum weakref_role role = below(program, program->has_side_effects ? 3 : 2);
        hold_new(program, weakref_new(heap, referent->object, role), &referent, 1);
    }
}

/* True if the container has one more item. */
static bool add_item(struct heap *heap, struct object *container, struct object *item)
{
    if (container->kind == OBJECT_LIST) {
        return list_append(heap, container, item);
    }
    if (container->kind == OBJECT_DICT) {
        return dict_append(heap, container, item);
    }
    if (container->kind != OBJECT_SET) {
        return false;
    }
    size_t before = set_length(container);
    return set_add(heap, container, item) == SET_DONE && set_length(container) > before;
}

static void add_edge(struct heap *heap, struct shadow_node *from, struct shadow_node *to)
{
    if (from->kind == OBJECT_INSTANCE) {
        from->edges[0] = to;
        from->edge_count = 1;
        instance_set(heap, from->object, to->object);
    } else if (from->edge_count < SHADOW_EDGES && add_item(heap, from->object, to->object)) {
        from->edges[from->edge_count++] = to;
    }
}

static void link_objects(struct random_program *program, struct heap *heap)
{
    struct shadow_node *from = pick(program);
    size_t count = from && from->kind != OBJECT_INSTANCE && below(program, 6) == 0 ? 8 : 1;
    for (; from && count > 0; count--) {
        add_edge(heap, from, pick(program));
    }
}

static void replace_item(struct random_program *program, struct heap *heap)
{
    struct shadow_node *from = pick(program);
    if (from && from->edge_count > 0 && (from->kind == OBJECT_LIST || from->kind == OBJECT_DICT)) {
        size_t place = below(program, from->edge_count);
        from->edges[place] = pick(program);
        (from->kind == OBJECT_LIST ? list_set : dict_set)(heap, from->object, place,
                                                          from->edges[place]->object);
    }
}

static void drop_items(struct random_program *program, struct heap *heap)
{
    struct shadow_node *from = pick(program);
    if (!from || from->edge_count == 0 || from->kind == OBJECT_TUPLE ||
        from->kind == OBJECT_WEAKREF) {
        return;
    }
    object_retain(from->object);
    if (from->kind == OBJECT_LIST || from->kind == OBJECT_DICT) {
        from->edge_count--;
        (from->kind == OBJECT_LIST ? list_drop_last : dict_drop_last)(heap, from->object);
    } else {
        from->edge_count = 0;
        object_clear(heap, from->object);
    }
    object_release(heap, from->object);
}

/* Through a weak reference, this can take hold of garbage that has not been collected yet. */
static void move_root(struct random_program *program, struct heap *heap)
{
    (void)heap;
    struct shadow_node *node = below(program, 3) ? pick(program) : NULL;
    if (node && node->kind == OBJECT_WEAKREF && weakref_get(node->object)) {
        assert_ptr_equal(weakref_get(node->object), node->edges[0]->object);
        node = node->edges[0];
    }
    if (node) {
        object_retain(node->object);
    }
    shadow_set_root(&program->shadow, below(program, SHADOW_ROOTS), node);
}

static void forget_revived(struct random_program *program, struct heap *heap)
{
    program->shadow.known_garbage = 0;
    program->shadow.known_resurrected = 0;
    list_clear(heap, heap->resurrected);
    list_clear(heap, heap->garbage);
}

static void use_gc_module(struct random_program *program, struct heap *heap)
{
    size_t choice = program->uses_gc_module ? below(program, 24) : SIZE_MAX;
    if (choice < GENERATION_COUNT) {
        heap_collect(heap, (int)choice);
    } else if (choice == GENERATION_COUNT) {
        heap_freeze(heap);
    } else if (choice == GENERATION_COUNT + 1) {
        heap_enable(heap, false);
    } else if (choice < 14) {
        heap_unfreeze(heap);
        heap_enable(heap, true);
    }
}

static const struct operation {
    void (*run)(struct random_program *program, struct heap *heap);
    size_t percent;
} operations[] = {
    {make_atom, 4},    {make_collection, 11}, {make_instance, 11}, {make_tuple, 5},
    {make_weakref, 7}, {link_objects, 37},    {replace_item, 7},   {drop_items, 7},
    {move_root, 6},    {forget_revived, 2},   {use_gc_module, 3},
};

struct random_program *program_start(const char *collector, const char *model,
                                     const struct assignment *settings, uint64_t seed)
{
    struct random_program *program = memory_array(1, sizeof *program);
    program->shadow.heap = watched_heap_open(&program->watched, collector, model, settings);
    program->random.state = seed;
    program->has_side_effects = true;
    program->uses_gc_module = true;
    return program;
}

void program_run(struct random_program *program, size_t steps, size_t validation_period)
{
    for (size_t step = 1; step <= steps; step++) {
        const struct operation *operation = operations;
        for (size_t draw = below(program, 100); draw >= operation->percent; operation++) {
            draw -= operation->percent;
        }
        operation->run(program, program->shadow.heap);
        shadow_check(&program->shadow);
        if (program->shadow.heap->collection_waits) {
            heap_safe_point(program->shadow.heap);
            shadow_check(&program->shadow);
        }
        if (step % validation_period == 0) {
            shadow_validate(&program->shadow);
        }
    }
}

void program_end(struct random_program *program)
{
    struct heap *heap = program->shadow.heap;
    heap_unfreeze(heap);
    for (size_t root = 0; root < SHADOW_ROOTS; root++) {
        shadow_set_root(&program->shadow, root, NULL);
    }
    if (heap->config.finalize_cycles) {
        uint64_t finalized = 0;
        do {
            finalized = heap->finalized;
            forget_revived(program, heap);
            heap_collect(heap, OLDEST_GENERATION);
        } while (heap->finalized != finalized);
        assert_int_equal(heap->finalized, program->finalizers);
        assert_int_equal(heap->finalizer_count + heap->weakref_count, 0);
    }
    watched_heap_close(&program->watched);
    free(program);
}
