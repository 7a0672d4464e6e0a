#include "gc/inspect/tables.h"

#include <inttypes.h>

static void write_total(const char *label, uint64_t total, FILE *stream)
{
    if (total > 0) {
        fprintf(stream, "  %s %" PRIu64 "\n", label, total);
    }
}

void write_pool_table(const struct allocator *allocator, FILE *stream)
{
    struct allocator_statistics statistics;
    allocator_statistics(allocator, &statistics);
    if (statistics.class_count == 0) {
        fputs("pools: this allocator does not list its size classes\n", stream);
    } else {
        fprintf(stream, "pools %10s %10s %12s %12s\n", "block size", "pools", "used blocks",
                "free blocks");
    }
    for (size_t index = 0; index < statistics.class_count; index++) {
        const struct size_class_statistics *class = &statistics.classes[index];
        if (class->pools > 0) {
            fprintf(stream, "      %10" PRIu64 " %10" PRIu64 " %12" PRIu64 " %12" PRIu64 "\n",
                    class->block_size, class->pools, class->used_blocks, class->free_blocks);
        }
    }
    write_total("arenas", statistics.arenas, stream);
    write_total("allocated bytes", statistics.allocated_bytes, stream);
    write_total("mapped bytes", statistics.mapped_bytes, stream);
}

void write_cache_table(const struct heap *heap, FILE *stream)
{
    struct cache_statistics caches[HEAP_MAX_CACHES];
    size_t count = heap_cache_statistics(heap, caches);
    fprintf(stream, "%-13s %10s %10s %9s\n", "caches", "hits", "misses", "hit rate");
    for (const struct cache_statistics *cache = caches; cache < caches + count; cache++) {
        uint64_t requests = cache->hits + cache->misses;
        if (requests > 0) {
            fprintf(stream, "  %-11s %10" PRIu64 " %10" PRIu64 " %8.1f%%\n", cache->name,
                    cache->hits, cache->misses, 100.0 * (double)cache->hits / (double)requests);
        }
    }
}
