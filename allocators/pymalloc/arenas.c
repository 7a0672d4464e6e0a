#include "allocators/pymalloc/arenas.h"

#include "allocators/pages.h"

#include <string.h>
#include <unistd.h>

struct record_page {
    struct record_page *next;
    size_t used;
    struct arena records[1000];
};

void arenas_init(struct arenas *arenas, size_t arena_size, size_t pool_size, bool keep_empty)
{
    arenas->arena_size = arena_size;
    arenas->pool_size = pool_size;
    /* CPython's arenas are only page-aligned, so with larger pools most of them lose one pool to
     * alignment. Ours always lose it, which keeps the counts the same from run to run. */
    arenas->first_pool_offset = pool_size > (size_t)sysconf(_SC_PAGESIZE) ? pool_size : 0;
    arenas->pools_per_arena = (uint32_t)((arena_size - arenas->first_pool_offset) / pool_size);
    arenas->keep_empty = keep_empty;
}

void arenas_destroy(struct arenas *arenas)
{
    for (struct arena *arena = arenas->newest; arena; arena = arena->older) {
        if (arena->is_mapped) {
            pages_unmap(arena->base, arenas->arena_size);
        }
    }
    while (arenas->record_pages) {
        struct record_page *page = arenas->record_pages;
        arenas->record_pages = page->next;
        pages_unmap(page, sizeof *page);
    }
    for (size_t index = 0; index < OWNER_LEAVES; index++) {
        pages_unmap(arenas->owner_leaves[index], OWNER_LEAF_SIZE);
    }
}

static void enlist(struct arenas *arenas, struct arena *arena)
{
    if (arena->free_pools == 0) {
        return;
    }
    struct arena **list = &arenas->lists[arena->free_pools];
    arena->previous = NULL;
    arena->next = *list;
    if (*list) {
        (*list)->previous = arena;
    }
    *list = arena;
    if (arenas->usable++ == 0 || arena->free_pools < arenas->fullest) {
        arenas->fullest = arena->free_pools;
    }
}

static void delist(struct arenas *arenas, struct arena *arena)
{
    if (arena->free_pools == 0) {
        return;
    }
    if (arena->previous) {
        arena->previous->next = arena->next;
    } else {
        arenas->lists[arena->free_pools] = arena->next;
    }
    if (arena->next) {
        arena->next->previous = arena->previous;
    }
    arenas->usable--;
}

static bool add_spare_record(struct arenas *arenas)
{
    struct record_page *page = arenas->record_pages;
    if (!page || page->used == sizeof page->records / sizeof page->records[0]) {
        page = pages_map(sizeof *page);
        if (!page) {
            return false;
        }
        page->next = arenas->record_pages;
        arenas->record_pages = page;
    }
    struct arena *arena = &page->records[page->used++];
    arena->older = arenas->newest;
    /* The kernel places mappings downwards. */
    arena->base = arena->older ? arena->older->base - arenas->arena_size : NULL;
    arenas->newest = arena;
    arenas->spare = arena;
    return true;
}

static bool set_owned(struct arenas *arenas, const char *base, bool owned)
{
    uint8_t **leaf = &arenas->owner_leaves[owner_leaf_index(base)];
    if (!*leaf) {
        *leaf = pages_map(OWNER_LEAF_SIZE);
    }
    if (!*leaf) {
        return false;
    }
    memset(*leaf + owner_byte_index(base), owned, arenas->arena_size >> OWNER_BYTE_SHIFT);
    return true;
}

static bool map_arena(struct arenas *arenas)
{
    if (!arenas->spare && !add_spare_record(arenas)) {
        return false;
    }
    struct arena *arena = arenas->spare;
    char *base = pages_map_aligned(arenas->arena_size, arenas->arena_size, arena->base);
    if (!base || !set_owned(arenas, base, true)) {
        pages_unmap(base, arenas->arena_size);
        return false;
    }
    arenas->spare = arena->next;
    arena->base = base;
    arena->uncarved = base + arenas->first_pool_offset;
    arena->empty_pools = NULL;
    arena->free_pools = arenas->pools_per_arena;
    arena->is_mapped = true;
    enlist(arenas, arena);
    arenas->mapped++;
    if (arenas->mapped - arenas->released > arenas->peak) {
        arenas->peak = arenas->mapped - arenas->released;
    }
    return true;
}

static void release_arena(struct arenas *arenas, struct arena *arena)
{
    set_owned(arenas, arena->base, false);
    pages_unmap(arena->base, arenas->arena_size);
    arena->is_mapped = false;
    arena->next = arenas->spare;
    arenas->spare = arena;
    arenas->released++;
}

struct pool *arenas_take_pool(struct arenas *arenas)
{
    if (arenas->usable == 0 && !map_arena(arenas)) {
        return NULL;
    }
    /* Bounded by the pools in an arena, however many arenas there are. */
    while (!arenas->lists[arenas->fullest]) {
        arenas->fullest++;
    }
    struct arena *arena = arenas->lists[arenas->fullest];
    delist(arenas, arena);
    arena->free_pools--;
    enlist(arenas, arena);

    struct pool *pool = arena->empty_pools;
    if (pool) {
        arena->empty_pools = pool->next;
        return pool;
    }
    pool = (struct pool *)arena->uncarved;
    arena->uncarved += arenas->pool_size;
    pool->arena = arena;
    pool->size_class = POOL_NO_CLASS;
    return pool;
}

void arenas_return_pool(struct arenas *arenas, struct pool *pool)
{
    struct arena *arena = pool->arena;
    pool->next = arena->empty_pools;
    arena->empty_pools = pool;

    /* CPython keeps an empty arena only if it would have been the last to be used. */
    bool is_last = !arena->next && !arenas->lists[arenas->pools_per_arena];
    delist(arenas, arena);
    arena->free_pools++;
    if (arena->free_pools == arenas->pools_per_arena && !(arenas->keep_empty && is_last)) {
        release_arena(arenas, arena);
    } else {
        enlist(arenas, arena);
    }
}

const char *arenas_validate(const struct arenas *arenas)
{
    size_t listed = 0;
    for (uint32_t count = 0; count <= arenas->pools_per_arena; count++) {
        for (const struct arena *arena = arenas->lists[count]; arena; arena = arena->next) {
            if (arena->free_pools != count || count == 0 || count < arenas->fullest) {
                return "an arena is on the wrong list";
            }
            listed++;
        }
    }
    size_t with_room = 0;
    for (const struct arena *arena = arenas->newest; arena; arena = arena->older) {
        if (!arena->is_mapped) {
            continue;
        }
        size_t room = (size_t)(arena->base + arenas->arena_size - arena->uncarved);
        size_t free_pools = room / arenas->pool_size;
        for (const struct pool *pool = arena->empty_pools; pool; pool = pool->next) {
            free_pools++;
        }
        if (free_pools != arena->free_pools || !arenas_own(arenas, arena->base)) {
            return "an arena's record does not match its pools";
        }
        with_room += free_pools > 0;
    }
    return listed == with_room && listed == arenas->usable ? NULL : "an arena with room is lost";
}
