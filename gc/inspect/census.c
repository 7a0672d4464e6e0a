#include "gc/inspect/census.h"

#include <inttypes.h>

struct census census_take(const struct graph *graph, const struct heap *heap)
{
    struct census census = {0};
    for (size_t node = 0; node < graph->node_count; node++) {
        const struct object *object = graph->nodes[node].object;
        if (object != heap->garbage && object != heap->resurrected) {
            census.objects[object_type(object)]++;
            census.bytes[object_type(object)] += (int64_t)object_size(heap, object);
        }
    }
    return census;
}

/* The types that have objects or bytes, by falling number of objects. Returns how many. */
static size_t rank(const struct census *census, enum object_type order[TYPE_COUNT])
{
    size_t count = 0;
    for (enum object_type type = 0; type < TYPE_COUNT; type++) {
        if (census->objects[type] == 0 && census->bytes[type] == 0) {
            continue;
        }
        size_t place = count++;
        for (; place > 0 && census->objects[order[place - 1]] < census->objects[type]; place--) {
            order[place] = order[place - 1];
        }
        order[place] = type;
    }
    return count;
}

void census_write(const struct census *census, FILE *stream)
{
    enum object_type order[TYPE_COUNT];
    size_t count = rank(census, order);
    if (count == 0) {
        fputs("types: no objects\n", stream);
        return;
    }
    fprintf(stream, "%-13s %10s %12s\n", "types", "objects", "bytes");
    for (const enum object_type *type = order; type < order + count; type++) {
        fprintf(stream, "  %-11s %10" PRId64 " %12" PRId64 "\n", type_names[*type],
                census->objects[*type], census->bytes[*type]);
    }
}

void census_write_growth(const struct census *before, const struct census *now, FILE *stream)
{
    struct census change;
    for (enum object_type type = 0; type < TYPE_COUNT; type++) {
        change.objects[type] = now->objects[type] - before->objects[type];
        change.bytes[type] = now->bytes[type] - before->bytes[type];
    }
    enum object_type order[TYPE_COUNT];
    size_t count = rank(&change, order);
    if (count == 0) {
        fputs("growth: none\n", stream);
        return;
    }
    fprintf(stream, "%-13s %10s %10s %12s %12s\n", "growth", "objects", "change", "bytes",
            "change");
    for (const enum object_type *type = order; type < order + count; type++) {
        fprintf(stream, "  %-11s %10" PRId64 " %+10" PRId64 " %12" PRId64 " %+12" PRId64 "\n",
                type_names[*type], now->objects[*type], change.objects[*type], now->bytes[*type],
                change.bytes[*type]);
    }
}
