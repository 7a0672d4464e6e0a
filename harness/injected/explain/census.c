#include "harness/injected/explain/census.h"

#include "allocators/pages.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/common/interpreter.h"
#include "harness/injected/explain/samples.h"
#include "harness/injected/explain/state.h"
#include "harness/injected/explain/types.h"
#include "harness/system/proc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STILL_LARGE 0.5 /* of what a line held before */

enum {
    REGION_SHIFT = 30, /* a bitmap has a leaf for each GiB of addresses */
    REGIONS = 1 << (48 - REGION_SHIFT),
    OBJECT_SHIFT = 3,
    BLOCK_SHIFT = 6,
    EXAMPLES = 4,
    LONGEST_BODY = 1024,
    LONGEST_PATH = 64,
    FIRST_NODES = 1 << 14,
};

/* A half of the time over which a line's blocks were born. */
enum half {
    EARLY,
    LATE,
    HALVES,
};

/* One bit for each 2^shift bytes of address space; resident only where it is set. */
struct bitmap {
    int shift;
    uint8_t **leaves;
};

/* A container, and the one through which it was first reached. */
struct node {
    struct python_object *object;
    int64_t parent; /* for a root, -1 less its number */
};

struct block {
    uintptr_t start;
    uintptr_t end;
    int64_t bytes;
    int64_t born_ns;
    int row;         /* in the snapshot */
    bool is_claimed; /* by an object, */
    int64_t parent;  /* which was reached through this node */
};

struct census {
    const struct census_request *request;
    struct bitmap seen;
    struct bitmap sampled;
    struct node *nodes;
    size_t count;
    size_t capacity;
    size_t walked;
    int64_t parent;
    struct block *blocks;
    size_t block_count;
    size_t block_capacity;
    bool has_failed;
    struct owners {
        int64_t bytes;
        int64_t owned_bytes;
        int64_t first_ns; /* the births of its blocks lie between these */
        int64_t last_ns;
        struct examples {
            size_t count;
            struct node nodes[EXAMPLES];
        } halves[HALVES];
    } rows[FOUND_ROWS];
};

static size_t leaf_size(const struct bitmap *bitmap)
{
    return (size_t)1 << (REGION_SHIFT - bitmap->shift - 3);
}

static bool bitmap_has(const struct bitmap *bitmap, uintptr_t address)
{
    const uint8_t *leaf =
        address >> REGION_SHIFT < REGIONS ? bitmap->leaves[address >> REGION_SHIFT] : NULL;
    size_t bit = address % (1 << REGION_SHIFT) >> bitmap->shift;
    return leaf && leaf[bit / 8] >> bit % 8 & 1;
}

static bool bitmap_add(struct bitmap *bitmap, uintptr_t address)
{
    uint8_t **leaf = &bitmap->leaves[(address >> REGION_SHIFT) % REGIONS];
    size_t bit = address % (1 << REGION_SHIFT) >> bitmap->shift;
    *leaf = *leaf ? *leaf : pages_reserve(leaf_size(bitmap));
    if (*leaf) {
        (*leaf)[bit / 8] |= (uint8_t)(1 << bit % 8);
    }
    return *leaf != NULL;
}

static void bitmap_free(struct bitmap *bitmap)
{
    for (size_t region = 0; bitmap->leaves && region < REGIONS; region++) {
        if (bitmap->leaves[region]) {
            pages_unmap(bitmap->leaves[region], leaf_size(bitmap));
        }
    }
    pages_unmap((void *)bitmap->leaves, REGIONS * sizeof *bitmap->leaves);
}

static int by_start(const void *left, const void *right)
{
    const struct block *first = left;
    const struct block *second = right;
    return (first->start > second->start) - (first->start < second->start);
}

/* Copies the samples of the snapshot's lines, as threads without the GIL may free some. */
static void list_blocks(struct census *census, const struct snapshot *snapshot)
{
    state_lock();
    const struct sample *samples = samples_all(&census->block_capacity);
    census->blocks = pages_map((census->block_capacity + 1) * sizeof *census->blocks);
    for (size_t index = 0; census->blocks && index < census->block_capacity; index++) {
        const struct sample *sample = &samples[index];
        for (int row = 0; sample->address && row < snapshot->count; row++) {
            if ((size_t)snapshot->lines[row].index == line_of(sample)) {
                census->blocks[census->block_count++] =
                    (struct block){sample->address, sample->address + sample->size, sample->bytes,
                                   sample->born_ns, .row = row};
                struct owners *owners = &census->rows[row];
                bool is_first = owners->bytes == 0 || sample->born_ns < owners->first_ns;
                owners->first_ns = is_first ? sample->born_ns : owners->first_ns;
                owners->last_ns =
                    sample->born_ns > owners->last_ns ? sample->born_ns : owners->last_ns;
                owners->bytes += sample->bytes;
            }
        }
    }
    state_unlock();
    census->has_failed |= !census->blocks;
    if (census->blocks) {
        qsort(census->blocks, census->block_count, sizeof *census->blocks, by_start);
    }
    for (size_t index = 0; census->blocks && index < census->block_count; index++) {
        const struct block *block = &census->blocks[index];
        for (uintptr_t at = block->start >> BLOCK_SHIFT << BLOCK_SHIFT; at < block->end;
             at += 1 << BLOCK_SHIFT) {
            census->has_failed |= !bitmap_add(&census->sampled, at);
        }
    }
}

static enum half half_of(const struct census *census, const struct block *block)
{
    const struct owners *owners = &census->rows[block->row];
    return block->born_ns - owners->first_ns < owners->last_ns - block->born_ns ? EARLY : LATE;
}

/* Marks the block at that address as owned. The 1st, 2nd, 4th, 8th... block that is claimed becomes
 * an example, so that the examples are spread over all of a line's blocks. */
static void claim(struct census *census, uintptr_t address, struct python_object *owner)
{
    size_t low = 0;
    for (size_t high = census->block_count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        if (census->blocks[middle].start <= address) {
            low = middle;
        } else {
            high = middle;
        }
    }
    struct block *block = &census->blocks[low];
    if (block->is_claimed || address < block->start || address >= block->end) {
        return;
    }
    struct owners *owners = &census->rows[block->row];
    owners->owned_bytes += block->bytes;
    block->is_claimed = true;
    block->parent = census->parent;
    struct examples *examples = &owners->halves[half_of(census, block)];
    size_t number = ++examples->count;
    if ((number & (number - 1)) == 0) {
        examples->nodes[__builtin_ctzl(number) % EXAMPLES] = (struct node){owner, census->parent};
    }
}

/* An object owns its own block, and those that its fields point into: a list's items, an array's
 * data. A field that only looks like a pointer is rare, and misleads only about the holder. */
static void claim_blocks(struct census *census, struct python_object *object,
                         const struct type_facts *facts)
{
    const uintptr_t *words = (const uintptr_t *)object;
    size_t size = !facts->may_own_blocks             ? 0
                  : facts->basic_size < LONGEST_BODY ? facts->basic_size
                                                     : LONGEST_BODY;
    if (bitmap_has(&census->sampled, (uintptr_t)object)) {
        claim(census, (uintptr_t)object, object);
    }
    for (size_t word = 2; word < size / sizeof *words; word++) {
        if (bitmap_has(&census->sampled, words[word]) && words[word] != (uintptr_t)facts->type) {
            claim(census, words[word], object);
        }
    }
}

static void enqueue(struct census *census, struct python_object *object)
{
    if (census->count == census->capacity) {
        size_t larger = census->capacity ? 2 * census->capacity : FIRST_NODES;
        struct node *moved =
            pages_remap(census->nodes, census->capacity * sizeof *moved, larger * sizeof *moved);
        census->has_failed |= !moved;
        if (!moved) {
            return;
        }
        census->nodes = moved;
        census->capacity = larger;
    }
    census->nodes[census->count++] = (struct node){object, census->parent};
}

static int visit(struct python_object *object, void *context)
{
    struct census *census = context;
    if (!object || bitmap_has(&census->seen, (uintptr_t)object)) {
        return 0;
    }
    census->has_failed |= !bitmap_add(&census->seen, (uintptr_t)object);
    struct type_facts *facts = facts_of(object);
    if (census->request->counts_types) {
        types_count(object, facts, COUNT_NOW);
    }
    if (census->block_count > 0) {
        claim_blocks(census, object, facts);
    }
    if (object_is_container(object, facts)) {
        enqueue(census, object);
    }
    return census->has_failed;
}

static void walk(struct census *census)
{
    for (; census->walked < census->count && !census->has_failed; census->walked++) {
        struct python_object *object = census->nodes[census->walked].object;
        const struct type_facts *facts = facts_of(object);
        bool is_dict = facts->type == python.dict_type;
        census->parent = (int64_t)census->walked;
        if (!is_dict) {
            facts->traverse(object, visit, census);
        }
        /* A dict does not show the collector keys that are all strings. */
        struct python_object *pair[2];
        for (ssize_t place = 0; is_dict && python.dict_next(object, &place, &pair[0], &pair[1]);) {
            visit(pair[1], census);
            visit(pair[0], census);
        }
    }
}

/* With no names, the roots are held by C code. */
static void walk_from(struct census *census, struct python_object *roots, bool have_names)
{
    bitmap_add(&census->seen, (uintptr_t)roots);
    ssize_t count = python.length(roots);
    for (ssize_t index = 0; index < count; index++) {
        census->parent = have_names ? -1 - index : INT64_MIN;
        visit(python.list_get(roots, index), census);
    }
    walk(census);
}

/* The number of its root, or -1, then the objects from the root on. */
static struct python_object *path_to(const struct census *census, struct node node)
{
    struct python_object *objects[LONGEST_PATH];
    size_t count = 0;
    for (;; node = census->nodes[node.parent]) { /* keeps those nearest to the root */
        objects[count++ % LONGEST_PATH] = node.object;
        if (node.parent < 0) {
            break;
        }
    }
    struct python_object *path =
        python.build("[L]", node.parent == INT64_MIN ? -1LL : -1LL - node.parent);
    for (size_t taken = 0; path && taken < count && taken < LONGEST_PATH; taken++) {
        python.list_append(path, objects[(count - 1 - taken) % LONGEST_PATH]);
    }
    return path;
}

/* For each half of each row, a list of paths. They keep their objects alive once Python code runs
 * again. */
static struct python_object *list_paths(const struct census *census, int rows)
{
    struct python_object *all = python.list_new(0);
    for (int place = 0; all && place < rows * HALVES; place++) {
        const struct node *nodes = census->rows[place / HALVES].halves[place % HALVES].nodes;
        struct python_object *paths = python.list_new(0);
        for (size_t index = 0; paths && index < EXAMPLES && nodes[index].object; index++) {
            struct python_object *path = path_to(census, nodes[index]);
            python.list_append(paths, path ? path : python.none);
            python.release(path);
        }
        python.list_append(all, paths ? paths : python.none);
        python.release(paths);
    }
    return all;
}

/* Gives the node's ancestor that comes no later than `limit`, or a later one if that is far. */
static int64_t climb(const struct census *census, int64_t node, int64_t limit)
{
    for (int step = 0; step < LONGEST_PATH && node > limit && node >= 0; step++) {
        node = census->nodes[node].parent;
    }
    return node;
}

/* The bytes of a row's early blocks that are not reached through the holder of its late examples.
 */
static int64_t bytes_held_elsewhere(const struct census *census, int row)
{
    const struct node *late = census->rows[row].halves[LATE].nodes;
    int64_t shared = late->parent;
    for (size_t index = 1; index < EXAMPLES && late[index].object; index++) {
        for (int64_t other = late[index].parent; other != shared && (other >= 0 || shared >= 0);) {
            if (other > shared) {
                other = census->nodes[other].parent;
            } else {
                shared = census->nodes[shared].parent;
            }
        }
    }
    int64_t bytes = 0;
    for (size_t index = 0; index < census->block_count; index++) {
        const struct block *block = &census->blocks[index];
        if (block->row == row && block->is_claimed && half_of(census, block) == EARLY &&
            climb(census, block->parent, shared) != shared) {
            bytes += block->bytes;
        }
    }
    return bytes;
}

/* `answer` is from Describer.holder, and may be NULL. What a census finds while a line is small
 * does not replace what one found while the line was large. */
static void note_holder(const struct census *census, int row, struct line *line,
                        struct python_object *answer)
{
    const struct owners *owners = &census->rows[row];
    double owned_share = owners->bytes ? (double)owners->owned_bytes / (double)owners->bytes : 1;
    if ((double)owners->bytes >= STILL_LARGE * (double)line->highest) {
        line->unreached_share = 1 - owned_share;
    }
    if (!answer || (double)owners->bytes < STILL_LARGE * (double)line->bytes_when_named) {
        return;
    }
    snprintf(line->holder, sizeof line->holder, "%s", python.as_text(python.tuple_get(answer, 0)));
    snprintf(line->path, sizeof line->path, "%s", python.as_text(python.tuple_get(answer, 1)));
    bool has_two_holders = python.is_true(python.tuple_get(answer, 2));
    line->settled_bytes = has_two_holders ? bytes_held_elsewhere(census, row) : 0;
    line->was_held_by_function |= python.is_true(python.tuple_get(answer, 3));
    line->owned_share = owned_share;
    line->bytes_when_named = owners->bytes;
}

/* A line's holder is the holder of its late blocks, since a leak adds late blocks. */
static void name_holders(const struct census *census, struct python_object *names)
{
    const struct snapshot *snapshot = census->request->snapshot;
    int rows = snapshot->count;
    int indices[FOUND_ROWS];
    for (int row = 0; row < rows; row++) {
        indices[row] = snapshot->lines[row].index;
    }
    struct python_object *all = list_paths(census, rows);
    for (int row = 0; all && row < rows; row++) {
        const struct owners *owners = &census->rows[row];
        struct python_object *answer =
            owners->owned_bytes
                ? python.call_method(census->request->describer, "holder", "OOO", names,
                                     python.list_get(all, HALVES * row + EARLY),
                                     python.list_get(all, HALVES * row + LATE))
                : NULL;
        note_holder(census, row, line_at((size_t)indices[row]), answer);
        py_done(answer);
    }
    py_done(all);
}

bool census_can_walk(void)
{
    struct proc_text status;
    return !python_is_free_threaded() ||
           (proc_read(&status, "/proc/self/status") && proc_number(&status, "\nThreads:") == 1);
}

bool census_take(const struct census_request *request)
{
    struct python_object *roots =
        census_can_walk()
            ? python.call_method(request->describer, "roots", "i", request->counts_types)
            : NULL;
    if (!roots) {
        python.clear_error();
        return false;
    }
    struct census census = {request,
                            {OBJECT_SHIFT, pages_reserve(REGIONS * sizeof(void *))},
                            .sampled = {BLOCK_SHIFT, pages_reserve(REGIONS * sizeof(void *))}};
    census.has_failed = !census.seen.leaves || !census.sampled.leaves;
    types_begin_pass();
    if (request->counts_types) {
        types_reset(COUNT_NOW);
    }
    if (!census.has_failed && request->snapshot) {
        list_blocks(&census, request->snapshot);
    }
    if (!census.has_failed) {
        bitmap_add(&census.seen, (uintptr_t)python.tuple_get(roots, 0));
        walk_from(&census, python.tuple_get(roots, 1), true);
        walk_from(&census, python.tuple_get(roots, 2), false);
    }
    if (!census.has_failed && request->snapshot) {
        name_holders(&census, python.tuple_get(roots, 0));
    }
    python.release(roots);
    pages_unmap(census.nodes, census.capacity * sizeof *census.nodes);
    pages_unmap(census.blocks, (census.block_capacity + 1) * sizeof *census.blocks);
    bitmap_free(&census.seen);
    bitmap_free(&census.sampled);
    return !census.has_failed;
}
