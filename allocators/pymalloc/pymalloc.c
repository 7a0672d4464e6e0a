#include "allocators/pymalloc/pymalloc.h"

#include "allocators/pages.h"
#include "allocators/pymalloc/arenas.h"
#include "allocators/pymalloc/large.h"
#include "allocators/system/backends.h"

#include <inttypes.h>

_Static_assert(sizeof(struct pool) == 48, "the header decides how many blocks a pool holds");

enum {
    GRAIN = 8 /* the finest alignment */
};

struct pymalloc {
    size_t small_limit;
    uintptr_t pool_mask;
    size_t alignment_mask;
    uint32_t header_size;
    /* A class's number is its block size in grains, less one. With a coarser alignment some numbers
     * go unused, and finding one takes no shift by a variable. */
    struct pool *used_pools[ALLOCATOR_MAX_CLASSES];
    struct arenas arenas;
};

static struct pool *pool_of(const struct pymalloc *self, const void *block)
{
    return (struct pool *)((uintptr_t)block & self->pool_mask);
}

/* The first pool's `previous` is never read. */
static void push_pool(struct pymalloc *self, struct pool *pool)
{
    struct pool **list = &self->used_pools[pool->size_class];
    struct pool *first = *list;
    *list = pool;
    pool->next = first;
    (first ? first : pool)->previous = pool; /* no branch, which would be hard to predict */
}

static void unlink_pool(struct pymalloc *self, struct pool *pool)
{
    if (self->used_pools[pool->size_class] == pool) {
        self->used_pools[pool->size_class] = pool->next;
        return;
    }
    pool->previous->next = pool->next;
    if (pool->next) {
        pool->next->previous = pool->previous;
    }
}

/* Blocks are carved one at a time, so a pool's pages are not touched before they are needed. */
static inline bool carve_block(const struct pymalloc *self, struct pool *pool)
{
    if (pool->carved + pool->block_size > self->arenas.pool_size) {
        return false;
    }
    pool->free_block = (char *)pool + pool->carved;
    pool->carved += pool->block_size;
    *(void **)pool->free_block = NULL;
    return true;
}

/* `pool` is the first of its class. */
static inline void *take_block(struct pymalloc *self, struct pool *pool, size_t size_class)
{
    void *block = pool->free_block;
    pool->used++;
    pool->free_block = *(void **)block;
    if (__builtin_expect(!pool->free_block, 0) && !carve_block(self, pool)) {
        self->used_pools[size_class] = pool->next;
    }
    return block;
}

static __attribute__((noinline)) void *take_from_new_pool(struct pymalloc *self, size_t size_class)
{
    struct pool *pool = arenas_take_pool(&self->arenas);
    if (!pool) {
        return NULL;
    }
    if (pool->size_class != size_class) {
        pool->size_class = (uint32_t)size_class;
        pool->block_size = (uint32_t)(size_class + 1) * GRAIN;
        pool->free_block = (char *)pool + self->header_size;
        pool->carved = self->header_size + pool->block_size;
        *(void **)pool->free_block = NULL;
    }
    push_pool(self, pool);
    return take_block(self, pool, size_class);
}

static void *pymalloc_malloc(void *context, size_t size)
{
    struct pymalloc *self = context;
    if (__builtin_expect(size - 1 >= self->small_limit, 0)) {
        return large_malloc(size);
    }
    size_t size_class = ((size - 1) | self->alignment_mask) / GRAIN;
    struct pool *pool = self->used_pools[size_class];
    if (__builtin_expect(!pool, 0)) {
        return take_from_new_pool(self, size_class);
    }
    return take_block(self, pool, size_class);
}

static void *pymalloc_calloc(void *context, size_t count, size_t size)
{
    const struct pymalloc *self = context;
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) {
        return NULL;
    }
    if (total - 1 >= self->small_limit) {
        return large_calloc(total);
    }
    void *block = pymalloc_malloc(context, total);
    return block ? memset(block, 0, total) : NULL;
}

static inline void give_block(struct pymalloc *self, struct pool *pool, void *block)
{
    void *was_free = pool->free_block;
    *(void **)block = was_free;
    pool->free_block = block;
    pool->used--;
    if (__builtin_expect(!was_free, 0)) {
        push_pool(self, pool);
    } else if (__builtin_expect(pool->used == 0, 0)) {
        unlink_pool(self, pool);
        arenas_return_pool(&self->arenas, pool);
    }
}

static void pymalloc_free(void *context, void *block)
{
    struct pymalloc *self = context;
    if (__builtin_expect(arenas_own(&self->arenas, block), 1)) {
        give_block(self, pool_of(self, block), block);
    } else {
        free(block);
    }
}

static void *pymalloc_realloc(void *context, void *block, size_t size)
{
    struct pymalloc *self = context;
    if (!block) {
        return pymalloc_malloc(self, size);
    }
    if (!arenas_own(&self->arenas, block)) {
        return large_realloc(block, size);
    }
    struct pool *pool = pool_of(self, block);
    if (pooled_block_suits(pool->block_size, size)) {
        return block;
    }
    void *moved = pymalloc_malloc(self, size);
    if (moved) {
        memcpy(moved, block, size < pool->block_size ? size : pool->block_size);
        give_block(self, pool, block);
    }
    return moved;
}

static uint32_t pool_capacity(const struct pymalloc *self, const struct pool *pool)
{
    return (uint32_t)(self->arenas.pool_size - self->header_size) / pool->block_size;
}

/* Calls `visit` for every used and full pool. */
static void visit_pools(const struct pymalloc *self, void *context,
                        void (*visit)(const struct pymalloc *, const struct pool *, void *))
{
    const struct arenas *arenas = &self->arenas;
    for (const struct arena *arena = arenas->newest; arena; arena = arena->older) {
        if (!arena->is_mapped) {
            continue;
        }
        const char *place = arena->base + arenas->first_pool_offset;
        for (; place < arena->uncarved; place += arenas->pool_size) {
            if (((const struct pool *)place)->used > 0) {
                visit(self, (const struct pool *)place, context);
            }
        }
    }
}

static void count_pool(const struct pymalloc *self, const struct pool *pool, void *context)
{
    struct allocator_statistics *statistics = context;
    struct size_class_statistics *row =
        &statistics->classes[(pool->block_size - 1) / (self->alignment_mask + 1)];
    row->pools++;
    row->used_blocks += pool->used;
    row->free_blocks += pool_capacity(self, pool) - pool->used;
    statistics->allocated_bytes += (uint64_t)pool->used * pool->block_size;
}

static void pymalloc_statistics(void *context, struct allocator_statistics *statistics)
{
    const struct pymalloc *self = context;
    const struct arenas *arenas = &self->arenas;
    statistics->arenas = arenas->mapped - arenas->released;
    statistics->arenas_peak = arenas->peak;
    statistics->arenas_mapped = arenas->mapped;
    statistics->arenas_released = arenas->released;
    statistics->mapped_bytes = statistics->arenas * arenas->arena_size;
    statistics->class_count = self->small_limit / (self->alignment_mask + 1);
    for (size_t index = 0; index < statistics->class_count; index++) {
        statistics->classes[index].block_size = (index + 1) * (self->alignment_mask + 1);
    }
    visit_pools(self, statistics, count_pool);
}

struct validation {
    const char *broken;
    size_t used_pools;
};

static void validate_pool(const struct pymalloc *self, const struct pool *pool, void *context)
{
    struct validation *validation = context;
    uint32_t blocks = pool->used;
    for (void *block = pool->free_block; block; block = *(void **)block) {
        if (pool_of(self, block) != pool || ++blocks > pool_capacity(self, pool)) {
            validation->broken = "a free list leaves its pool, or loops";
            return;
        }
    }
    bool is_full = pool->used == pool_capacity(self, pool);
    if (blocks != (pool->carved - self->header_size) / pool->block_size ||
        is_full != !pool->free_block) {
        validation->broken = "a pool's blocks do not add up";
    }
    validation->used_pools += !is_full;
}

const char *pymalloc_validate(const struct allocator *allocator)
{
    const struct pymalloc *self = allocator->context;
    struct validation validation = {.broken = arenas_validate(&self->arenas)};
    visit_pools(self, &validation, validate_pool);
    for (size_t index = 0; index < ALLOCATOR_MAX_CLASSES; index++) {
        for (const struct pool *pool = self->used_pools[index]; pool; pool = pool->next) {
            if (pool->size_class != index || pool->used == 0 || !pool->free_block) {
                return "a class lists a pool that is not a used one of its own";
            }
            validation.used_pools--;
        }
    }
    return validation.used_pools ? "a used pool is on no list" : validation.broken;
}

static void pymalloc_close(void *context)
{
    struct pymalloc *self = context;
    arenas_destroy(&self->arenas);
    pages_unmap(self, sizeof *self);
}

static int64_t header_size(const struct pymalloc_config *config)
{
    return ((int64_t)sizeof(struct pool) + config->alignment - 1) & -config->alignment;
}

static bool pymalloc_check(const void *untyped, struct fault *fault)
{
    const struct pymalloc_config *config = untyped;
    if (config->small_limit % config->alignment != 0) {
        return FAULT(fault,
                     "small-limit (%" PRId64 ") must be a multiple of alignment (%" PRId64 ")",
                     config->small_limit, config->alignment);
    }
    if (header_size(config) + 2 * config->small_limit > config->pool_size) {
        return FAULT(fault,
                     "pool-size (%" PRId64 ") must hold its header and two blocks of small-limit "
                     "(%" PRId64 ")",
                     config->pool_size, config->small_limit);
    }
    if (config->arena_size < 4 * config->pool_size) {
        return FAULT(fault,
                     "arena-size (%" PRId64 ") must be at least 4 times pool-size (%" PRId64 ")",
                     config->arena_size, config->pool_size);
    }
    return true;
}

static bool pymalloc_open(const void *untyped, struct allocator *allocator, struct fault *fault)
{
    const struct pymalloc_config *config = untyped;
    if (!pymalloc_check(config, fault)) {
        return false;
    }
    struct pymalloc *self = pages_map(sizeof *self);
    if (!self) {
        return FAULT(fault, "out of memory");
    }
    self->small_limit = (size_t)config->small_limit;
    self->pool_mask = -(uintptr_t)config->pool_size;
    self->alignment_mask = (size_t)config->alignment - 1;
    self->header_size = (uint32_t)header_size(config);
    arenas_init(&self->arenas, (size_t)config->arena_size, (size_t)config->pool_size,
                config->keep_empty_arena);
    *allocator = (struct allocator){
        .context = self,
        .malloc = pymalloc_malloc,
        .calloc = pymalloc_calloc,
        .realloc = pymalloc_realloc,
        .free = pymalloc_free,
        .statistics = pymalloc_statistics,
        .close = pymalloc_close,
    };
    return true;
}

#define FIELD(member) offsetof(struct pymalloc_config, member)

static const struct setting settings[] = {
    {"alignment", SETTING_SIZE, FIELD(alignment), "bytes", "16", GRAIN, 128, .power_of_two = true,
     .help = "the step between size classes"},
    {"pool-size", SETTING_SIZE, FIELD(pool_size), "bytes", "16K", 4096, 1 << 20,
     .power_of_two = true, .help = "a pool serves one size class"},
    {"arena-size", SETTING_SIZE, FIELD(arena_size), "bytes", "1M", SMALLEST_ARENA,
     4096 * ARENA_MAX_POOLS, .power_of_two = true,
     .help = "the unit in which memory is mapped and released"},
    {"small-limit", SETTING_SIZE, FIELD(small_limit), "bytes", "512", GRAIN,
     GRAIN *ALLOCATOR_MAX_CLASSES, .help = "larger requests go to malloc"},
    {"keep-empty-arena", SETTING_SWITCH, FIELD(keep_empty_arena), .initial = "on",
     .help = "keep one empty arena mapped"},
    {0},
};

const struct allocator_backend pymalloc_backend = {
    .name = "pymalloc",
    .help = "CPython's arenas, pools and blocks, over the C library's malloc",
    .settings = settings,
    .check = pymalloc_check,
    .prove = built_in_prove,
    .open = pymalloc_open,
};
