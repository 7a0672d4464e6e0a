#include "gc/objects/instance.h"

#include "gc/objects/list.h"

void instance_finalize(struct heap *heap, struct object *instance)
{
    if (heap->closing || (instance->flags & FLAG_FINALIZED)) {
        return;
    }
    if (heap->config.finalize_cycles) {
        instance->flags |= FLAG_FINALIZED;
    }
    heap->finalized++;
    if (instance->variant == CLASS_RESURRECTOR) {
        /* As with any error in __del__, running out of memory is ignored: the object dies. */
        list_append(heap, heap->resurrected, instance);
    }
}
