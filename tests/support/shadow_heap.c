#include "tests/support/shadow_heap.h"

#include "gc/inspect/validate.h"
#include "tests/support/unit.h"

static uint64_t contents_of(const struct object *object)
{
    switch (object->kind) {
    case OBJECT_INT:
        return (uint64_t)int_value(object);
    case OBJECT_BIG_INT:
        return AS(big_int, object)->digits[0];
    case OBJECT_FLOAT:
        return (uint64_t)float_value(object);
    case OBJECT_STRING:
        return string_character(object, string_length(object) - 1);
    default:
        return 0;
    }
}

struct shadow_node *shadow_add(struct shadow_heap *shadow, struct object *object)
{
    assert_true(shadow->node_count < SHADOW_NODES);
    struct shadow_node *node = &shadow->nodes[shadow->node_count++];
    *node = (struct shadow_node){object, object->kind, object->variant, contents_of(object),
                                 .reached_in = shadow->searches};
    return node;
}

void shadow_set_root(struct shadow_heap *shadow, size_t root, struct shadow_node *node)
{
    struct shadow_node *old = shadow->roots[root];
    shadow->roots[root] = node;
    if (old) {
        object_release(shadow->heap, old->object);
    }
}

static bool is_weak_set(const struct shadow_node *node)
{
    return node->kind == OBJECT_SET && node->variant;
}

static void reach(struct shadow_heap *shadow, struct shadow_node *node)
{
    if (node && node->reached_in != shadow->searches) {
        node->was_garbage |= node->reached_in != shadow->searches - 1;
        node->reached_in = shadow->searches;
        shadow->reachable[shadow->reachable_count++] = node;
    }
}

/* An address belongs to the newest node that has it. */
static void reach_items(struct shadow_heap *shadow, const struct object *list, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        size_t place = shadow->node_count;
        while (place > 0 && shadow->nodes[place - 1].object != list_get(list, index)) {
            place--;
        }
        assert_true(place > 0);
        reach(shadow, &shadow->nodes[place - 1]);
    }
}

static void search(struct shadow_heap *shadow)
{
    shadow->searches++;
    shadow->reachable_count = 0;
    for (size_t root = 0; root < SHADOW_ROOTS; root++) {
        reach(shadow, shadow->roots[root]);
    }
    reach_items(shadow, shadow->heap->resurrected, shadow->known_resurrected);
    reach_items(shadow, shadow->heap->garbage, shadow->known_garbage);
    for (size_t index = 0; index < shadow->reachable_count; index++) {
        const struct shadow_node *node = shadow->reachable[index];
        bool is_weak = node->kind == OBJECT_WEAKREF || is_weak_set(node);
        for (size_t edge = 0; !is_weak && edge < node->edge_count; edge++) {
            reach(shadow, node->edges[edge]);
        }
    }
}

static bool was_always_reachable(const struct shadow_heap *shadow, const struct shadow_node *node)
{
    return node->reached_in == shadow->searches && !node->was_garbage;
}

static bool set_has(const struct object *set, const struct object *member)
{
    for (size_t slot = 0; slot <= AS(set, set)->mask; slot++) {
        const struct object *key = AS(set, set)->table[slot].key;
        if (key && (set->variant ? weakref_get(key) : key) == member) {
            return true;
        }
    }
    return false;
}

static bool holds(const struct object *container, size_t position, const struct object *item)
{
    switch (container->kind) {
    case OBJECT_TUPLE:
        return tuple_get(container, position) == item;
    case OBJECT_LIST:
        return list_get(container, position) == item;
    case OBJECT_DICT:
        return dict_get(container, position) == item;
    case OBJECT_SET:
        return set_has(container, item);
    case OBJECT_INSTANCE:
        return instance_get(container) == item;
    default:
        return weakref_get(container) == item;
    }
}

static size_t length_of(const struct object *object)
{
    switch (object->kind) {
    case OBJECT_TUPLE:
        return tuple_length(object);
    case OBJECT_LIST:
        return list_length(object);
    case OBJECT_DICT:
        return dict_length(object);
    case OBJECT_SET:
        return set_length(object);
    default:
        return object->kind == OBJECT_INSTANCE && instance_get(object);
    }
}

static void check_node(const struct shadow_heap *shadow, const struct shadow_node *node)
{
    const struct object *object = node->object;
    bool is_weak = node->kind == OBJECT_WEAKREF || is_weak_set(node);
    assert_true(object->refcount > 0 && object->kind == node->kind &&
                object->variant == node->variant && contents_of(object) == node->contents);
    assert_true(is_weak || length_of(object) == node->edge_count);
    assert_true(node->was_garbage || !(object->flags & FLAG_FINALIZED));
    for (size_t edge = 0; edge < node->edge_count; edge++) {
        if (!is_weak || (!node->was_garbage && was_always_reachable(shadow, node->edges[edge]))) {
            assert_true(holds(object, edge, node->edges[edge]->object));
        }
    }
}

void shadow_check(struct shadow_heap *shadow)
{
    /* What has come back to life is seen to be garbage first. */
    size_t resurrected = list_length(shadow->heap->resurrected);
    size_t garbage = list_length(shadow->heap->garbage);
    if (resurrected > shadow->known_resurrected || garbage > shadow->known_garbage) {
        search(shadow);
        for (size_t index = shadow->known_resurrected; index < resurrected; index++) {
            for (size_t node = 0; node < shadow->reachable_count; node++) {
                assert_true(shadow->reachable[node]->was_garbage ||
                            shadow->reachable[node]->object !=
                                list_get(shadow->heap->resurrected, index));
            }
        }
    }
    shadow->known_resurrected = resurrected;
    shadow->known_garbage = garbage;
    search(shadow);
    for (size_t index = 0; index < shadow->reachable_count; index++) {
        check_node(shadow, shadow->reachable[index]);
    }
}

void shadow_validate(struct shadow_heap *shadow)
{
    struct root roots[SHADOW_ROOTS];
    for (size_t root = 0; root < SHADOW_ROOTS; root++) {
        roots[root] = (struct root){"", shadow->roots[root] ? shadow->roots[root]->object : NULL};
    }
    const char *broken = heap_validate(shadow->heap, roots, SHADOW_ROOTS);
    if (broken) {
        fail_msg("%s", broken);
    }
}

/* The references inside a weak set have no nodes: they count as their set. */
static bool is_reachable(const struct shadow_heap *shadow, const struct object *object)
{
    if (object->kind == OBJECT_WEAKREF && object->variant == WEAKREF_MEMBER) {
        object = AS(weakref, object)->weak_set;
    }
    for (size_t index = 0; index < shadow->reachable_count; index++) {
        if (shadow->reachable[index]->object == object) {
            return true;
        }
    }
    return false;
}

size_t shadow_count_garbage(struct shadow_heap *shadow, uint32_t first_serial)
{
    heap_settle(shadow->heap);
    size_t count = 0;
    for (int generation = 0; generation < GENERATION_COUNT; generation++) {
        const struct ring *list = &shadow->heap->generations[generation];
        for (const struct ring *link = list->next; link != list; link = link->next) {
            const struct object *object = object_at(link);
            bool is_left_out = object->kind == OBJECT_INSTANCE && object->serial >= first_serial;
            count += !is_left_out && !is_reachable(shadow, object);
        }
    }
    return count;
}
