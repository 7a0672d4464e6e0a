#include "allocators/tuned/tuned.h"

#include "allocators/pages.h"
#include "allocators/pymalloc/large.h"
#include "allocators/system/backends.h"
#include "allocators/tuned/pools.h"
#include "allocators/tuned/spare.h"

enum {
    SMALL_LIMIT = 512, /* up to here a class is a shift of the size */
    MEDIUM_LIMIT = RANGE_POOL_SIZE / 2,
    MOST_CACHED_BLOCKS = 1024,
    MOST_CACHED_BYTES = 8 * RANGE_POOL_SIZE, /* a class */
    CACHE_GROWTH = 4,                        /* a cache's largest size over its usual size */
};

struct tuned_config {
    int64_t pooled_limit;
    int64_t cache_blocks;
    bool prefault;
    bool huge_growth;
    bool release;
    bool keep_large;
};

/* The caches lie side by side in `slots`, each with a NULL below its first slot. So malloc learns
 * that a cache is empty from the block that it loads anyway. */
struct tuned {
    void **tops[TUNED_MAX_CLASSES]; /* the first unused slot */
    void **ends[TUNED_MAX_CLASSES];
    size_t direct_steps; /* requests of fewer steps of TUNED_ALIGNMENT go straight to a cache */
    size_t pooled_limit;
    struct pools pools;
    bool keeps_large;
    bool (*may_use_pools)(void); /* NULL until tuned_restrict */
    struct spare spare;          /* in use while keeps_large */
    void **bottoms[TUNED_MAX_CLASSES];
    uint16_t largest_cache_sizes[TUNED_MAX_CLASSES];
    uint8_t medium_classes[MEDIUM_LIMIT / TUNED_ALIGNMENT];
    void *slots[TUNED_MAX_CLASSES * (MOST_CACHED_BLOCKS + 1)];
};

/* For the fields that tuned_restrict, or a range that grows, may change under another thread. */
#define SHARED(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)

static size_t usual_cache_size(const struct tuned *self, size_t size_class)
{
    return (self->largest_cache_sizes[size_class] + CACHE_GROWTH - 1U) / CACHE_GROWTH;
}

static __attribute__((noinline)) void *refill(struct tuned *self, size_t size_class, size_t size)
{
    void **bottom = self->bottoms[size_class];
    size_t wanted = (usual_cache_size(self, size_class) + 1) / 2;
    size_t taken = pools_take(&self->pools, size_class, bottom + wanted, wanted);
    if (taken == 0) {
        return large_malloc(size);
    }
    if (taken < wanted) {
        memmove(bottom, bottom + wanted - taken, taken * sizeof *bottom);
    }
    self->tops[size_class] = bottom + taken - 1;
    return bottom[taken - 1];
}

/* Every block goes, and the pools hand them out again in the order of their addresses. If the
 * blocks were in that order already, the spill gained nothing, and the cache grows. */
static __attribute__((noinline)) void spill(struct tuned *self, size_t size_class)
{
    void **bottom = self->bottoms[size_class];
    size_t count = (size_t)(self->tops[size_class] - bottom);
    bool was_ordered = 2 * pools_give(&self->pools, size_class, bottom, count) > count;
    self->tops[size_class] = bottom;
    self->ends[size_class] = bottom + (was_ordered ? self->largest_cache_sizes[size_class]
                                                   : usual_cache_size(self, size_class));
}

static inline void *take_block(struct tuned *self, size_t size_class, size_t size)
{
    void **top = self->tops[size_class] - 1;
    if (__builtin_expect(!*top, 0)) {
        return refill(self, size_class, size);
    }
    self->tops[size_class] = top;
    __builtin_prefetch(top[-1], 1); /* the next block, or the NULL below the first */
    return *top;
}

static inline void give_block(struct tuned *self, size_t size_class, void *block)
{
    void **top = self->tops[size_class];
    *top++ = block;
    self->tops[size_class] = top;
    if (__builtin_expect(top == self->ends[size_class], 0)) {
        spill(self, size_class);
    }
}

/* A request for no bytes is common, and gets the smallest block. */
static __attribute__((noinline)) void *take_other_block(struct tuned *self, size_t size)
{
    bool (*may_use_pools)(void) = SHARED(self->may_use_pools);
    if (size <= self->pooled_limit && (!may_use_pools || may_use_pools())) {
        return take_block(self, size ? self->medium_classes[(size - 1) / TUNED_ALIGNMENT] : 0,
                          size);
    }
    return SHARED(self->keeps_large) ? spare_malloc(&self->spare, size) : large_malloc(size);
}

static __attribute__((noinline)) void give_other_block(struct tuned *self, void *block)
{
    if (SHARED(self->keeps_large)) {
        spare_free(&self->spare, block);
    } else {
        free(block);
    }
}

/* Before malloc's heap is used in another way. */
static void forget_spare(struct tuned *self)
{
    if (SHARED(self->keeps_large)) {
        spare_forget(&self->spare);
    }
}

static void *tuned_malloc(void *context, size_t size)
{
    struct tuned *self = context;
    size_t step = (size - 1) / TUNED_ALIGNMENT;
    if (__builtin_expect(step < SHARED(self->direct_steps), 1)) {
        return take_block(self, step, size);
    }
    return take_other_block(self, size);
}

static void *tuned_calloc(void *context, size_t count, size_t size)
{
    struct tuned *self = context;
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) {
        return NULL;
    }
    if (total > self->pooled_limit) {
        forget_spare(self);
        return large_calloc(total);
    }
    void *block = tuned_malloc(context, total);
    return block ? memset(block, 0, total) : NULL;
}

static size_t offset_of(const struct tuned *self, const void *block)
{
    return (uintptr_t)block - (uintptr_t)self->pools.range.base;
}

static void tuned_free(void *context, void *block)
{
    struct tuned *self = context;
    size_t offset = offset_of(self, block);
    if (__builtin_expect(offset < SHARED(self->pools.range.size), 1)) {
        give_block(self, self->pools.class_of[offset >> RANGE_POOL_SHIFT], block);
    } else {
        give_other_block(self, block);
    }
}

static void *tuned_realloc(void *context, void *block, size_t size)
{
    struct tuned *self = context;
    if (!block) {
        return tuned_malloc(self, size);
    }
    size_t offset = offset_of(self, block);
    if (offset >= SHARED(self->pools.range.size)) {
        forget_spare(self);
        return large_realloc(block, size);
    }
    size_t size_class = self->pools.class_of[offset >> RANGE_POOL_SHIFT];
    size_t block_size = self->pools.classes[size_class].block_size;
    if (pooled_block_suits(block_size, size) || block_size - size < TUNED_ALIGNMENT) {
        return block;
    }
    void *moved = tuned_malloc(self, size);
    if (moved) {
        memcpy(moved, block, size < block_size ? size : block_size);
        give_block(self, size_class, block);
    }
    return moved;
}

static void tuned_statistics(void *context, struct allocator_statistics *statistics)
{
    const struct tuned *self = context;
    pools_statistics(&self->pools, statistics);
    for (size_t index = 0; index < statistics->class_count; index++) {
        struct size_class_statistics *row = &statistics->classes[index];
        size_t cached = (size_t)(self->tops[index] - self->bottoms[index]);
        row->used_blocks -= cached;
        row->free_blocks += cached;
        statistics->allocated_bytes += row->used_blocks * row->block_size;
    }
}

void tuned_restrict(const struct allocator *allocator, bool (*may_use_pools)(void))
{
    struct tuned *self = allocator->context;
    __atomic_store_n(&self->may_use_pools, may_use_pools, __ATOMIC_RELAXED);
    __atomic_store_n(&self->keeps_large, false, __ATOMIC_RELAXED);
    __atomic_store_n(&self->direct_steps, 0, __ATOMIC_RELAXED);
}

const char *tuned_validate(const struct allocator *allocator)
{
    const struct tuned *self = allocator->context;
    for (size_t index = 0; index < self->pools.class_count; index++) {
        for (void **slot = self->bottoms[index]; slot < self->tops[index]; slot++) {
            size_t pool = offset_of(self, *slot) >> RANGE_POOL_SHIFT;
            if (pool >= self->pools.range.frontier || self->pools.class_of[pool] != index ||
                range_pool_is_empty(&self->pools.range, pool)) {
                return "a cache holds a block that is not of its class";
            }
        }
    }
    return pools_validate(&self->pools);
}

static void tuned_close(void *context)
{
    struct tuned *self = context;
    spare_forget(&self->spare);
    pools_close(&self->pools);
    pages_unmap(self, sizeof *self);
}

/* Past the small classes each is about an eighth larger than the last, and then as large as it can
 * be with no block fewer to a pool. */
static size_t next_block_size(size_t size)
{
    if (size < SMALL_LIMIT) {
        return size + TUNED_ALIGNMENT;
    }
    size_t capacity = RANGE_POOL_SIZE / (size + size / 10);
    return RANGE_POOL_SIZE / capacity / TUNED_ALIGNMENT * TUNED_ALIGNMENT;
}

static void add_classes(struct tuned *self, const struct tuned_config *config)
{
    void **slot = self->slots;
    for (size_t index = 0, size = 0; size < self->pooled_limit; index++) {
        size_t block_size = next_block_size(size);
        size_t cache_size = MOST_CACHED_BYTES / block_size;
        pools_add_class(&self->pools, block_size);
        for (; size < block_size; size += TUNED_ALIGNMENT) {
            self->medium_classes[size / TUNED_ALIGNMENT] = (uint8_t)index;
        }
        self->largest_cache_sizes[index] =
            (uint16_t)((int64_t)cache_size < config->cache_blocks ? (int64_t)cache_size
                                                                  : config->cache_blocks);
        self->tops[index] = self->bottoms[index] = slot + 1;
        self->ends[index] = slot + 1 + usual_cache_size(self, index);
        slot += 1 + self->largest_cache_sizes[index];
    }
}

static bool tuned_open(const void *untyped, struct allocator *allocator, struct fault *fault)
{
    const struct tuned_config *config = untyped;
    struct tuned *self = pages_map(sizeof *self);
    if (!self) {
        return FAULT(fault, "out of memory");
    }
    self->direct_steps = SMALL_LIMIT / TUNED_ALIGNMENT;
    self->pooled_limit = (size_t)config->pooled_limit;
    self->keeps_large = config->keep_large;
    self->pools.range.prefaults = config->prefault;
    self->pools.range.uses_huge_pages = config->huge_growth;
    self->pools.range.releases = config->release;
    if (!pools_open(&self->pools)) {
        pages_unmap(self, sizeof *self);
        return FAULT(fault, "out of memory: cannot map an address range");
    }
    add_classes(self, config);
    *allocator = (struct allocator){
        .context = self,
        .malloc = tuned_malloc,
        .calloc = tuned_calloc,
        .realloc = tuned_realloc,
        .free = tuned_free,
        .statistics = tuned_statistics,
        .close = tuned_close,
    };
    return true;
}

#define FIELD(member) offsetof(struct tuned_config, member)

static const struct setting settings[] = {
    {"pooled-limit", SETTING_SIZE, FIELD(pooled_limit), "bytes", "512", SMALL_LIMIT, MEDIUM_LIMIT,
     .help = "larger requests go to malloc"},
    {"cache-blocks", SETTING_INTEGER, FIELD(cache_blocks), "blocks", "1024", 1, MOST_CACHED_BLOCKS,
     .help = "the most free blocks that a class keeps at hand"},
    {"prefault", SETTING_SWITCH, FIELD(prefault), .initial = "on",
     .help = "make pages resident in batches, not one fault at a time"},
    {"huge-growth", SETTING_SWITCH, FIELD(huge_growth), .initial = "on",
     .help = "grow a large heap by transparent huge pages"},
    {"release", SETTING_SWITCH, FIELD(release), .initial = "on",
     .help = "give empty pools back to the system"},
    {"keep-large", SETTING_SWITCH, FIELD(keep_large), .initial = "on",
     .help = "keep the newest large block, once it is freed, for the next request"},
    {0},
};

const struct allocator_backend tuned_backend = {
    .name = "pymalloc-tuned",
    .help = "our own design: pools in one address range, block caches, and pools given back",
    .settings = settings,
    .prove = built_in_prove,
    .open = tuned_open,
};
