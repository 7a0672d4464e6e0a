#include "harness/injected/explain/walk.h"

#include "allocators/pages.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/explain/mappings.h"
#include "harness/injected/explain/samples.h"
#include "harness/injected/explain/state.h"

#include <stdlib.h>

enum {
    BLOCK_SHIFT = 6,
    SURROUNDINGS_SHIFT = 22,
    LONGEST_BODY = 1024,
    FIRST_NODES = 1 << 14,
};

static int by_start(const void *left, const void *right)
{
    const struct block *first = left;
    const struct block *second = right;
    return (first->start > second->start) - (first->start < second->start);
}

static void add_block(struct walk *walk, struct block block)
{
    struct row *row = &walk->rows[block.row];
    if (row->bytes == 0 || block.born_ns < row->first_ns) {
        row->first_ns = block.born_ns;
    }
    if (block.born_ns > row->last_ns) {
        row->last_ns = block.born_ns;
    }
    row->bytes += block.bytes;
    row->native_bytes += block.origin == NATIVE && block.row != MAPPINGS_ROW ? block.bytes : 0;
    walk->blocks[walk->block_count++] = block;
}

static void add_sample(struct walk *walk, const struct sample *sample,
                       const struct snapshot *snapshot)
{
    if (sample->origin != IN_HEAP) {
        walk->has_failed |= !bitmap_add(&walk->near_malloc, sample->address);
    }
    size_t line = line_of(sample);
    for (int row = 0; row < snapshot->count; row++) {
        if ((size_t)snapshot->lines[row].index == line) {
            add_block(walk,
                      (struct block){sample->address, sample->address + sample->size, sample->bytes,
                                     sample->born_ns, row, .origin = sample->origin});
        }
    }
}

/* A pointer into a library's pool owns only a piece of the pool. So a mapping is owned only by a
 * pointer to its start. */
static void add_mapping(void *context, uintptr_t start, int64_t resident)
{
    add_block(context,
              (struct block){start, start + 1, resident, 0, MAPPINGS_ROW, .origin = NATIVE});
}

/* The blocks from after a line was last emptied lie in a buffer, unless that was long ago. The line
 * is named after the older blocks, which have outlived the buffer. */
static void pass_over_buffer(struct row *row, int64_t emptied_ns)
{
    if (emptied_ns < row->last_ns && emptied_ns - row->first_ns > row->last_ns - emptied_ns) {
        row->last_ns = emptied_ns;
    }
}

/* Copies the samples, as threads without the GIL may free some. */
static void list_blocks(struct walk *walk, const struct snapshot *snapshot)
{
    size_t sample_count = 0;
    state_lock();
    for (int row = 0; row < snapshot->count; row++) {
        walk->rows[row].is_of_python =
            line_at((size_t)snapshot->lines[row].index)->frame > IMPORT_FRAME;
    }
    const struct sample *samples = samples_all(&sample_count);
    walk->block_capacity = sample_count + mappings_count() + 1;
    walk->blocks = pages_map(walk->block_capacity * sizeof *walk->blocks);
    for (size_t index = 0; walk->blocks && index < sample_count; index++) {
        if (samples[index].address) {
            add_sample(walk, &samples[index], snapshot);
        }
    }
    for (int row = 0; row < snapshot->count; row++) {
        pass_over_buffer(&walk->rows[row],
                         line_emptied_ns(line_at((size_t)snapshot->lines[row].index)));
    }
    if (walk->blocks) {
        mappings_of_libraries(add_mapping, walk);
    }
    state_unlock();
    if (!walk->blocks) {
        walk->has_failed = true;
        return;
    }
    qsort(walk->blocks, walk->block_count, sizeof *walk->blocks, by_start);
    for (size_t index = 0; index < walk->block_count; index++) {
        const struct block *block = &walk->blocks[index];
        for (uintptr_t at = block->start >> BLOCK_SHIFT << BLOCK_SHIFT; at < block->end;
             at += 1 << BLOCK_SHIFT) {
            walk->has_failed |= !bitmap_add(&walk->sampled, at);
        }
    }
}

void walk_open(struct walk *walk, bool counts_types, const struct snapshot *snapshot)
{
    *walk = (struct walk){.counts_types = counts_types};
    walk->has_failed = !bitmap_open(&walk->seen, WORD_SHIFT) ||
                       !bitmap_open(&walk->sampled, BLOCK_SHIFT) ||
                       !bitmap_open(&walk->near_malloc, SURROUNDINGS_SHIFT);
    types_begin_pass();
    if (counts_types) {
        types_reset(COUNT_NOW);
    }
    if (!walk->has_failed && snapshot) {
        list_blocks(walk, snapshot);
    }
}

void walk_close(struct walk *walk)
{
    pages_unmap(walk->nodes, walk->capacity * sizeof *walk->nodes);
    pages_unmap(walk->blocks, walk->block_capacity * sizeof *walk->blocks);
    bitmap_close(&walk->seen);
    bitmap_close(&walk->sampled);
    bitmap_close(&walk->near_malloc);
}

enum half walk_half_of(const struct walk *walk, const struct block *block)
{
    const struct row *row = &walk->rows[block->row];
    return block->born_ns - row->first_ns < row->last_ns - block->born_ns ? EARLY : LATE;
}

struct block *walk_find_block(const struct walk *walk, uintptr_t address)
{
    if (!bitmap_has(&walk->sampled, address)) {
        return NULL;
    }
    size_t low = 0;
    for (size_t high = walk->block_count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        if (walk->blocks[middle].start <= address) {
            low = middle;
        } else {
            high = middle;
        }
    }
    struct block *block = &walk->blocks[low];
    return block->start <= address && address < block->end ? block : NULL;
}

/* The examples are spread evenly over the blocks, so each holder has its fair share of them. */
static void offer_example(struct examples *examples, struct node owner)
{
    if (++examples->offered % ((size_t)1 << examples->thinnings) != 0) {
        return;
    }
    examples->nodes[examples->count++] = owner;
    if (examples->count == EXAMPLES) {
        examples->count = EXAMPLES / 2;
        examples->thinnings++;
        for (size_t index = 0; index < examples->count; index++) {
            examples->nodes[index] = examples->nodes[2 * index + 1];
        }
    }
}

void walk_claim(struct walk *walk, struct block *block, struct node owner)
{
    if (!block || block->is_claimed) {
        return;
    }
    struct row *row = &walk->rows[block->row];
    row->owned_bytes += block->bytes;
    row->owned_blocks++;
    block->is_claimed = true;
    block->parent = owner.parent;
    if (block->born_ns <= row->last_ns) {
        offer_example(&row->halves[walk_half_of(walk, block)], owner);
    }
}

size_t words_in_body(const struct type_facts *facts)
{
    size_t size = facts->basic_size < LONGEST_BODY ? facts->basic_size : LONGEST_BODY;
    return facts->may_own_blocks ? size / sizeof(uintptr_t) : 0;
}

/* An object owns its own block, and those that its fields point into: a list's items, an array's
 * data. A field that only looks like a pointer is rare, and misleads only about the holder. */
static void claim_blocks(struct walk *walk, struct node node, const struct type_facts *facts)
{
    const uintptr_t *words = (const uintptr_t *)node.object;
    walk_claim(walk, walk_find_block(walk, (uintptr_t)node.object), node);
    if (facts->has_values) { /* 3.12 points one byte short */
        walk_claim(walk, walk_find_block(walk, python.version == 311 ? words[-4] : words[-3] + 1),
                   node);
    }
    for (size_t word = 2, count = words_in_body(facts); word < count; word++) {
        if (bitmap_has(&walk->sampled, words[word]) && words[word] != (uintptr_t)facts->type) {
            walk_claim(walk, walk_find_block(walk, words[word]), node);
        }
    }
}

static void enqueue(struct walk *walk, struct node node)
{
    if (walk->count == walk->capacity) {
        size_t larger = walk->capacity ? 2 * walk->capacity : FIRST_NODES;
        struct node *moved =
            pages_remap(walk->nodes, walk->capacity * sizeof *moved, larger * sizeof *moved);
        if (!moved) {
            walk->has_failed = true;
            return;
        }
        walk->nodes = moved;
        walk->capacity = larger;
    }
    walk->nodes[walk->count++] = node;
}

void walk_admit(struct walk *walk, struct python_object *object, int64_t parent)
{
    struct type_facts *facts = facts_of(object);
    if (walk->counts_types) {
        types_count(object, facts, COUNT_NOW);
    }
    if (walk->block_count > 0) {
        claim_blocks(walk, (struct node){object, parent}, facts);
    }
    if (object_is_container(object, facts) || (facts->is_of_extension && walk->block_count > 0)) {
        enqueue(walk, (struct node){object, parent});
    }
}

/* In some releases of 3.12, asyncio shows the collector the objects of its free list. A reference
 * to such an object would free it a second time. With a GIL, the first word is the count. */
static bool is_dead(const struct python_object *object)
{
    return *(const uintptr_t *)object == 0 && !python_is_free_threaded();
}

void walk_visit(struct walk *walk, struct python_object *object, int64_t parent)
{
    if (object && !bitmap_has(&walk->seen, (uintptr_t)object) && !is_dead(object)) {
        walk->has_failed |= !bitmap_add(&walk->seen, (uintptr_t)object);
        walk_admit(walk, object, parent);
    }
}

static int visit_referent(struct python_object *object, void *context)
{
    struct walk *walk = context;
    walk_visit(walk, object, walk->parent);
    return walk->has_failed;
}

/* A dict does not show the collector keys that are all strings. */
static void for_each_referent(struct python_object *object, visitor *visit, void *context)
{
    const struct type_facts *facts = facts_of(object);
    struct python_object *pair[2];
    if (facts->type == python.dict_type) {
        for (ssize_t place = 0; python.dict_next(object, &place, &pair[0], &pair[1]);) {
            visit(pair[1], context);
            visit(pair[0], context);
        }
    } else if (object_is_container(object, facts)) {
        facts->traverse(object, visit, context);
    }
}

void walk_on(struct walk *walk)
{
    for (; walk->walked < walk->count && !walk->has_failed; walk->walked++) {
        walk->parent = (int64_t)walk->walked;
        for_each_referent(walk->nodes[walk->walked].object, visit_referent, walk);
    }
}

static int mark_referent(struct python_object *object, void *bitmap)
{
    bitmap_add(bitmap, (uintptr_t)object);
    return 0;
}

static void walk_unnamed_root(struct walk *walk, struct python_object *root)
{
    int64_t before[FOUND_ROWS];
    for (int row = 0; row < FOUND_ROWS; row++) {
        before[row] = walk->rows[row].owned_bytes;
    }
    walk_visit(walk, root, HELD_BY_C);
    walk_on(walk);
    for (int index = 0; index < FOUND_ROWS; index++) {
        struct row *row = &walk->rows[index];
        int64_t bytes = row->owned_bytes - before[index];
        row->unnamed_bytes += bytes;
        row->largest_root_bytes = bytes > row->largest_root_bytes ? bytes : row->largest_root_bytes;
    }
}

void walk_unnamed(struct walk *walk, struct python_object *containers, bool includes_cycles)
{
    struct bitmap held;
    walk->has_failed |= !bitmap_open(&held, WORD_SHIFT);
    ssize_t count = walk->has_failed ? 0 : python.length(containers);
    for (ssize_t index = 0; walk->block_count > 0 && index < count; index++) {
        struct python_object *object = python.list_get(containers, index);
        if (!bitmap_has(&walk->seen, (uintptr_t)object)) {
            for_each_referent(object, mark_referent, &held);
        }
    }
    for (int round = 0; round < (includes_cycles ? 2 : 1);
         round++) { /* the second finds those that lie on cycles */
        for (ssize_t index = 0; index < count && !walk->has_failed; index++) {
            struct python_object *object = python.list_get(containers, index);
            if (!bitmap_has(&walk->seen, (uintptr_t)object) &&
                (round > 0 || !bitmap_has(&held, (uintptr_t)object))) {
                walk_unnamed_root(walk, object);
            }
        }
    }
    bitmap_close(&held);
}
