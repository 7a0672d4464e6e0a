#include "gc/objects/free_list.h"

#include "gc/objects/number.h"

void free_lists_start(struct heap *heap)
{
    struct heap_config *config = &heap->config;
    if (!config->free_lists) {
        config->number_blocks = false;
        config->int_free_list = 0;
        return;
    }
    heap->ints.room = config->int_free_list;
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

static void empty(struct heap *heap, struct free_list *list, void (*release)(struct heap *, void *))
{
    while (list->first) {
        struct spare *spare = list->first;
        list->first = spare->next;
        list->room++;
        release(heap, spare);
    }
}

void free_lists_empty(struct heap *heap, bool all)
{
    for (size_t length = 1; length <= TUPLE_LENGTH_LIMIT; length++) {
        empty(heap, &heap->tuples[length], container_free);
    }
    empty(heap, &heap->ints, atom_free);
    empty(heap, &heap->floats, atom_free);
    number_blocks_compact(heap, &heap->int_blocks);
    number_blocks_compact(heap, &heap->float_blocks);
    if (all || !heap->model.rules.collection_keeps_free_lists) {
        empty(heap, &heap->lists, container_free);
        empty(heap, &heap->dicts, container_free);
        empty(heap, &heap->dict_keys, heap_free);
        empty(heap, &heap->sets, container_free);
    }
}
