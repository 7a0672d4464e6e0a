#include "harness/studies/gate/rises.h"

#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define STANDARD_ERRORS 3

/* Of the stack that ends at a node; SIZE_MAX if there is none. */
struct stack_lines {
    size_t own; /* these are frames */
    size_t python;
    size_t touched;
};

/* The table is a tree of three levels: makers, callers and types. A line is one maker, whichever
 * functions it holds. This is what is known of one of its nodes beside the figures. */
struct table_node {
    size_t frame; /* of a maker or a caller, in the matched stacks */
    double variance;
    double gains;                    /* of a maker: the sum over its types and callers that rose */
    double inherited;                /* of a maker: from removed lines */
    const struct stack_row *example; /* of a type */
};

struct table_of_makers {
    const struct matched_stacks *matched;
    struct call_tree tree;
    struct table_node *nodes;
    size_t *lines; /* for each matched frame, 1 more than the table's frame for its line; or 0 */
};

static struct stack_lines *find_stack_lines(const struct matched_stacks *matched)
{
    struct stack_lines *all = memory_array(matched->tree.count, sizeof *all);
    all[0] = (struct stack_lines){SIZE_MAX, SIZE_MAX, SIZE_MAX};
    for (size_t index = 1; index < matched->tree.count; index++) {
        const struct call_node *node = &matched->tree.nodes[index];
        const struct matched_frame *frame = &matched->frames[node->frame];
        struct stack_lines lines = all[node->parent];
        lines.own = frame->is_own ? node->frame : lines.own;
        lines.python =
            matched->tree.frames[node->frame].kind == CALL_PYTHON ? node->frame : lines.python;
        lines.touched = frame->source && frame->source->is_touched ? node->frame : lines.touched;
        all[index] = lines;
    }
    return all;
}

static size_t child_for_line(struct table_of_makers *table, size_t parent, size_t frame)
{
    if (!table->lines[frame]) {
        struct call_frame line = table->matched->tree.frames[frame];
        line.function = line.line > 0 ? "" : line.function;
        table->lines[frame] = 1 + call_tree_frame(&table->tree, line);
    }
    size_t child = call_tree_child(&table->tree, parent, table->lines[frame] - 1);
    table->nodes[child].frame = frame;
    return child;
}

static double variance_of(const struct stack_row *row, enum stack_figure figure)
{
    double bytes = fmax(row->figures[STACK_ALLOCATED_BYTES], 1);
    double bytes_a_sample = row->variance / bytes;
    double blocks_a_byte = row->figures[STACK_ALLOCATIONS] / bytes;
    return row->figures[figure] * bytes_a_sample *
           (stack_figure_is_count(figure) ? blocks_a_byte : 1);
}

static void add_row(struct table_of_makers *table, const struct matched_row *matched,
                    struct stack_lines lines, enum stack_figure figure)
{
    const struct stack_row *row = &matched->row;
    size_t made_at = lines.own != SIZE_MAX ? lines.own : lines.python;
    if (made_at == SIZE_MAX) {
        made_at = table->matched->tree.nodes[row->node].frame;
    }
    size_t maker = child_for_line(table, 0, made_at);
    size_t caller =
        child_for_line(table, maker, lines.touched != SIZE_MAX ? lines.touched : made_at);
    size_t type = call_tree_child(
        &table->tree, caller,
        call_tree_frame(&table->tree, (struct call_frame){CALL_NOTE, .function = row->type}));
    table->tree.nodes[type].own[matched->side] += row->figures[figure];
    table->nodes[maker].variance += variance_of(row, figure);
    const struct stack_row **example = &table->nodes[type].example;
    if (matched->side == SIDE_NEW &&
        (!*example || (*example)->figures[figure] < row->figures[figure])) {
        *example = row;
    }
}

static double gain_of(const struct table_of_makers *table, size_t node)
{
    const double *total = table->tree.nodes[node].total;
    return fmax(total[SIDE_NEW] - total[SIDE_BASE], 0);
}

/* NULL unless the node is a maker in a hunk. */
static const struct source_line *hunk_of(const struct table_of_makers *table, size_t node)
{
    const struct source_line *source = table->tree.nodes[node].parent == 0
                                           ? table->matched->frames[table->nodes[node].frame].source
                                           : NULL;
    return source ? source->hunk : NULL;
}

/* The lines that took a removed line's place share its figure, as far as they have risen. */
static void pass_on_removed_line(struct table_of_makers *table, size_t removed)
{
    const struct source_line *hunk = hunk_of(table, removed);
    double gains = 0;
    for (size_t node = 1; node < table->tree.count; node++) {
        gains += hunk_of(table, node) == hunk ? gain_of(table, node) : 0;
    }
    for (size_t node = 1; gains > 0 && node < table->tree.count; node++) {
        if (hunk_of(table, node) == hunk) {
            double share = gain_of(table, node) / gains;
            table->nodes[node].inherited += share * table->tree.nodes[removed].total[SIDE_BASE];
            table->nodes[node].variance += share * table->nodes[removed].variance;
        }
    }
}

static void list_rises(struct table_of_makers *table, struct rises *rises)
{
    const struct call_node *nodes = table->tree.nodes;
    for (size_t node = 1; node < table->tree.count; node++) {
        if (table->nodes[node].example) {
            table->nodes[nodes[nodes[node].parent].parent].gains += gain_of(table, node);
        }
    }
    for (size_t node = 1; node < table->tree.count; node++) {
        size_t maker_node = nodes[nodes[node].parent].parent;
        const struct table_node *maker = &table->nodes[maker_node];
        double rise = gain_of(table, maker_node) - maker->inherited;
        if (!table->nodes[node].example || gain_of(table, node) == 0 ||
            rise <= 0.5 + STANDARD_ERRORS * sqrt(maker->variance)) {
            continue;
        }
        double share = gain_of(table, node) / maker->gains;
        const struct matched_frame *caller =
            &table->matched->frames[table->nodes[nodes[node].parent].frame];
        rises->items[rises->count++] =
            (struct rise){maker->frame,
                          caller->source && caller->source->is_touched ? caller->source : NULL,
                          table->nodes[node].example,
                          .base = nodes[node].own[SIDE_BASE] + share * maker->inherited,
                          .new = nodes[node].own[SIDE_NEW],
                          .weight = share *rise,
                          .is_exact = maker->variance == 0};
        rises->weight += share * rise;
    }
}

bool question_covers(const struct rise_question *question, const struct stack_row *row)
{
    return row->figures[question->figure] > 0 && row->node != 0 &&
           (!question->test || strcmp(question->test, row->test) == 0);
}

struct rises rises_find(const struct matched_stacks *matched, const struct rise_question *question)
{
    struct table_of_makers table = {
        matched, .nodes = memory_array(3 * matched->count + 1, sizeof *table.nodes),
        .lines = memory_array(matched->tree.frame_count + 1, sizeof *table.lines)};
    struct stack_lines *lines = find_stack_lines(matched);
    for (const struct matched_row *each = matched->rows; each < matched->rows + matched->count;
         each++) {
        if (question_covers(question, &each->row)) {
            add_row(&table, each, lines[each->row.node], question->figure);
        }
    }
    call_tree_sum(&table.tree);
    for (size_t node = 1; node < table.tree.count; node++) {
        if (hunk_of(&table, node) && matched->frames[table.nodes[node].frame].is_removed) {
            pass_on_removed_line(&table, node);
        }
    }
    struct rises rises = {memory_array(table.tree.count, sizeof *rises.items),
                          .base = table.tree.nodes[0].total[SIDE_BASE]};
    list_rises(&table, &rises);
    call_tree_free(&table.tree);
    free(table.nodes);
    free(table.lines);
    free(lines);
    return rises;
}
