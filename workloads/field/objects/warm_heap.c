#include "workloads/field/objects/warm_heap.h"

#include <inttypes.h>

enum {
    GROUP_RECORDS = 50,
    GROUP_CONTAINERS = 1 + 2 * GROUP_RECORDS,
};

/* Appends a new reference, which may be NULL, and releases it. Gives it back borrowed, or NULL. */
static struct object *append_new(struct heap *heap, struct object *list, struct object *item)
{
    if (!item) {
        return NULL;
    }
    bool is_appended = list_append(heap, list, item);
    object_release(heap, item);
    return is_appended ? item : NULL;
}

static bool add_record(struct heap *heap, struct object *group, int64_t number)
{
    struct object *record = append_new(heap, group, instance_new(heap, CLASS_PLAIN));
    struct object *fields = record ? list_new(heap) : NULL;
    if (!fields) {
        return false;
    }
    instance_set(heap, record, fields);
    object_release(heap, fields);
    return list_reserve(heap, fields, 2) && append_new(heap, fields, int_new(heap, number)) &&
           list_append(heap, fields, group);
}

bool warm_heap_build(struct run *run, struct warm_heap *warm, int64_t containers)
{
    struct heap *heap = run->heap;
    int64_t records = (containers * GROUP_RECORDS + GROUP_CONTAINERS - 1) / GROUP_CONTAINERS;
    struct object *group = NULL;
    warm->groups = list_new(heap);
    if (!warm->groups) {
        return run_out_of_memory(run);
    }
    for (; warm->records < records; warm->records++) {
        if (warm->records % GROUP_RECORDS == 0) {
            group = append_new(heap, warm->groups, list_new(heap));
        }
        if (!group || !add_record(heap, group, warm->records)) {
            return run_out_of_memory(run);
        }
        heap_safe_point(heap);
    }
    return true;
}

void warm_heap_settle(struct run *run, bool freeze)
{
    heap_collect(run->heap, OLDEST_GENERATION);
    if (freeze) {
        heap_freeze(run->heap);
    }
}

bool warm_heap_release(struct run *run, struct warm_heap *warm)
{
    int64_t intact = 0;
    for (size_t index = 0; index < list_length(warm->groups); index++) {
        struct object *group = list_get(warm->groups, index);
        for (size_t place = 0; place < list_length(group); place++) {
            const struct object *fields = instance_get(list_get(group, place));
            intact += fields && list_length(fields) == 2 && list_get(fields, 1) == group &&
                      int_value(list_get(fields, 0)) == (int64_t)(index * GROUP_RECORDS + place);
        }
        list_clear(run->heap, group);
    }
    object_release(run->heap, warm->groups);
    return intact == warm->records ||
           FAULT(&run->fault, "only %" PRId64 " of %" PRId64 " live records are intact", intact,
                 warm->records);
}

struct object *cyclic_tree_new(struct heap *heap, int64_t children)
{
    struct object *root = list_new(heap);
    for (int64_t index = 0; root && index < children; index++) {
        struct object *child = append_new(heap, root, list_new(heap));
        if (!child || !list_append(heap, child, root)) {
            object_assign(heap, &root, NULL);
        }
        heap_safe_point(heap);
    }
    return root;
}
