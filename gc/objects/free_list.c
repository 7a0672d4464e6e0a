#include "gc/objects/free_list.h"

#include "gc/objects/dict.h"
#include "gc/objects/number.h"
#include "gc/objects/tuple.h"

void free_lists_start(struct heap *heap)
{
    struct heap_config *config = &heap->config;
    if (!config->free_lists) {
        config->number_blocks = false;
        return;
    }
    heap->floats.room = config->float_free_list;
    heap->lists.room = config->list_free_list;
    heap->dicts.room = config->dict_free_list;
    heap->dict_keys.room = config->dict_keys_free_list;
    heap->sets.room = config->set_free_list;
    for (int64_t length = 1; length <= TUPLE_LENGTH_LIMIT; length++) {
        if (length <= config->tuple_reused_length || length <= config->tuple_kept_length) {
            heap->tuples[length].room = config->tuple_free_list;
        }
    }
}

static void empty(struct heap *heap, struct free_list *list, size_t size,
                  void (*release)(struct heap *, void *, size_t))
{
    while (list->first) {
        struct spare *spare = list->first;
        list->first = spare->next;
        list->room++;
        release(heap, spare, size);
    }
}

void free_lists_empty(struct heap *heap, bool all)
{
    const struct model_sizes *sizes = &heap->model.sizes;
    for (size_t length = 1; length <= TUPLE_LENGTH_LIMIT; length++) {
        empty(heap, &heap->tuples[length], tuple_size(heap, length), container_free);
    }
    empty(heap, &heap->floats, sizeof(struct float_object), atom_free);
    number_blocks_compact(heap, &heap->int_blocks);
    number_blocks_compact(heap, &heap->float_blocks);
    if (all || !heap->model.rules.collection_keeps_free_lists) {
        empty(heap, &heap->lists, sizes->list, container_free);
        empty(heap, &heap->dicts, sizes->dict, container_free);
        empty(heap, &heap->dict_keys, dict_table_size(heap, SMALL_TABLE_SLOTS), heap_free);
        empty(heap, &heap->sets, sizes->set, container_free);
    }
}
