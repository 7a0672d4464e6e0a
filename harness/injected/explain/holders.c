#include "harness/injected/explain/holders.h"

#include "allocators/clock.h"
#include "harness/injected/common/calls.h"
#include "harness/injected/explain/describer.h"
#include "harness/injected/explain/gc_calls.h"
#include "harness/injected/explain/samples.h"
#include "harness/injected/explain/state.h"

#include <stdio.h>

#define STILL_LARGE 0.5 /* of what a line held before */

enum {
    LONGEST_PATH = 64,
};

/* In the answer of Describer.holder. */
enum {
    ANSWER_NAME,
    ANSWER_PATH,
    ANSWER_HAS_TWO_HOLDERS,
    ANSWER_IS_IN_FUNCTION,
    ANSWER_KIND,
    ANSWER_FILLED_PERCENT,
};

/* The number of its root, or -1, then the objects from the root on. */
static struct python_object *path_to(const struct walk *walk, struct node node)
{
    struct python_object *objects[LONGEST_PATH];
    size_t count = 0;
    for (;; node = walk->nodes[node.parent]) { /* keeps those nearest to the root */
        objects[count++ % LONGEST_PATH] = node.object;
        if (node.parent < 0) {
            break;
        }
    }
    struct python_object *path =
        python.build("[L]", node.parent == HELD_BY_C ? -1LL : -1LL - node.parent);
    for (size_t taken = 0; path && taken < count && taken < LONGEST_PATH; taken++) {
        python.list_append(path, objects[(count - 1 - taken) % LONGEST_PATH]);
    }
    return path;
}

/* A list of paths for each half of each row. */
struct python_object *holders_list_paths(const struct walk *walk)
{
    struct python_object *all = python.list_new(0);
    for (int place = 0; all && place < (MAPPINGS_ROW + 1) * HALVES; place++) {
        const struct examples *examples = &walk->rows[place / HALVES].halves[place % HALVES];
        struct python_object *paths = python.list_new(0);
        for (size_t index = 0; paths && index < examples->count; index++) {
            struct python_object *path = path_to(walk, examples->nodes[index]);
            python.list_append(paths, path ? path : python.none);
            python.release(path);
        }
        python.list_append(all, paths ? paths : python.none);
        python.release(paths);
    }
    return all;
}

/* Gives the node's ancestor that comes no later than `limit`, or a later one if that is far. */
static int64_t climb(const struct walk *walk, int64_t node, int64_t limit)
{
    for (int step = 0; step < LONGEST_PATH && node > limit && node >= 0; step++) {
        node = walk->nodes[node].parent;
    }
    return node;
}

/* The bytes of a row's early blocks that are not reached through the holder of its late examples.
 */
static int64_t bytes_held_elsewhere(const struct walk *walk, int row)
{
    const struct node *late = walk->rows[row].halves[LATE].nodes;
    int64_t shared = late->parent;
    for (size_t index = 1; index < walk->rows[row].halves[LATE].count; index++) {
        for (int64_t other = late[index].parent; other != shared && (other >= 0 || shared >= 0);) {
            if (other > shared) {
                other = walk->nodes[other].parent;
            } else {
                shared = walk->nodes[shared].parent;
            }
        }
    }
    int64_t bytes = 0;
    for (size_t index = 0; index < walk->block_count; index++) {
        const struct block *block = &walk->blocks[index];
        if (block->row == row && block->is_claimed && walk_half_of(walk, block) == EARLY &&
            climb(walk, block->parent, shared) != shared) {
            bytes += block->bytes;
        }
    }
    return bytes;
}

/* What a census finds while a line is small does not replace what one found while the line was
 * large. */
static void note_holder(const struct walk *walk, int number, struct line *line,
                        struct python_object *answer)
{
    const struct row *row = &walk->rows[number];
    double owned_share = row->bytes ? (double)row->owned_bytes / (double)row->bytes : 1;
    if ((double)row->bytes >= STILL_LARGE * (double)line->highest) {
        line->unreached_share = 1 - owned_share;
    }
    if (!answer || (double)row->bytes < STILL_LARGE * (double)line->bytes_when_named) {
        return;
    }
    snprintf(line->holder, sizeof line->holder, "%s",
             python.as_text(python.tuple_get(answer, ANSWER_NAME)));
    snprintf(line->path, sizeof line->path, "%s",
             python.as_text(python.tuple_get(answer, ANSWER_PATH)));
    bool has_two_holders = python.is_true(python.tuple_get(answer, ANSWER_HAS_TWO_HOLDERS));
    line->settled_bytes = has_two_holders ? bytes_held_elsewhere(walk, number) : 0;
    line->was_held_by_function |= python.is_true(python.tuple_get(answer, ANSWER_IS_IN_FUNCTION));
    line->holding.kind = (int)python.int_value(python.tuple_get(answer, ANSWER_KIND));
    line->holding.filled_percent =
        (int)python.int_value(python.tuple_get(answer, ANSWER_FILLED_PERCENT));
    line->holding.owned_blocks = row->owned_blocks;
    line->owned_share = owned_share;
    line->bytes_when_named = row->bytes;
}

/* A line's holder is the holder of its late blocks, since a leak adds late blocks. */
void holders_name(const struct walk *walk, const struct snapshot *snapshot,
                  struct python_object *describer, struct python_object *roots,
                  struct python_object *paths)
{
    for (int number = 0; number < snapshot->count; number++) {
        struct line *line = line_at((size_t)snapshot->lines[number].index);
        int row = 2 * line->mapped > line->bytes ? MAPPINGS_ROW : number;
        struct python_object *answer = NULL;
        const struct examples *halves = walk->rows[row].halves;
        if (halves[EARLY].count + halves[LATE].count > 0) {
            answer = describer_answer(python.call_method(
                describer, "holder", "OOO", roots, python.list_get(paths, HALVES * row + EARLY),
                python.list_get(paths, HALVES * row + LATE)));
        }
        note_holder(walk, row, line, answer);
        py_done(answer);
    }
}

void holders_note_reached(const struct walk *walk, bool is_complete)
{
    int64_t now_ns = clock_now_ns();
    state_lock();
    for (size_t index = 0; index < walk->block_count; index++) {
        const struct block *block = &walk->blocks[index];
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        struct sample *sample = samples_find((void *)block->start);
        if (!sample || sample->born_ns != block->born_ns) {
            continue;
        }
        if (block->is_claimed) {
            sample->reached_ns = now_ns;
        } else if (is_complete) {
            line_at(line_of(sample))->early_garbage_bytes += sample->bytes;
        }
    }
    state_unlock();
}

/* The collector lists no frozen container, so no walk reaches a frozen object that is dead. */
static int64_t frozen_bytes(const struct walk *walk, int row)
{
    int64_t frozen_ns = gc_calls_frozen_at_ns();
    int64_t bytes = 0;
    for (size_t index = 0; frozen_ns > 0 && index < walk->block_count; index++) {
        const struct block *block = &walk->blocks[index];
        if (block->row == row && !block->is_claimed && block->born_ns < frozen_ns) {
            bytes += block->bytes;
        }
    }
    return bytes;
}

/* One container that C code holds may hold all of a line's objects. It then is their holder. */
void holders_note_unheld(const struct walk *walk, const struct snapshot *snapshot)
{
    for (int number = 0; number < snapshot->count; number++) {
        const struct row *row = &walk->rows[number];
        struct found_holding *holding = &line_at((size_t)snapshot->lines[number].index)->holding;
        holding->frozen_bytes = frozen_bytes(walk, number);
        holding->unheld_bytes = row->bytes - row->owned_bytes - holding->frozen_bytes +
                                row->unnamed_bytes - row->largest_root_bytes;
    }
}
