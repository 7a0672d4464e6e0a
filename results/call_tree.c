#include "results/call_tree.h"

#include "results/memory.h"
#include "results/results.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_SLOTS = 64,
    DEEPEST_STACK = 1024, /* that is read, so that readers may recurse */
};

static const char *const kind_names[] = {"python", "native", "note"};
static const char *const column_names[2][CALL_COLUMNS] = {{"peak_bytes", "growth_bytes"},
                                                          {"base", "new"}};

static bool is_power_of_two_or_zero(size_t count)
{
    return (count & (count - 1)) == 0;
}

size_t call_tree_frame(struct call_tree *tree, struct call_frame frame)
{
    frame.function = frame.function ? frame.function : "";
    frame.file = frame.file ? frame.file : "";
    char *key = text_format("%d %d %zu %s%s", (int)frame.kind, frame.line, strlen(frame.file),
                            frame.file, frame.function);
    tree->frame_places = tree->frame_places ? tree->frame_places : json_object();
    const json_t *known = json_object_get(tree->frame_places, key);
    size_t place = known ? (size_t)json_integer_value(known) : tree->frame_count;
    if (!known) {
        if (is_power_of_two_or_zero(place)) {
            tree->frames = memory_resize(tree->frames, 2 * place + 1, sizeof *tree->frames);
        }
        tree->frames[tree->frame_count++] = (struct call_frame){
            frame.kind, text_copy(frame.function), text_copy(frame.file), frame.line};
        json_object_set_new_nocheck(tree->frame_places, key, json_integer((json_int_t)place));
    }
    free(key);
    return place;
}

static size_t *slot_of(const struct call_tree *tree, size_t parent, size_t frame)
{
    size_t slot = (size_t)((((uint64_t)parent << 24) + frame) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
    for (;; slot++) {
        size_t *place = &tree->node_slots[slot % tree->slot_count];
        if (!*place ||
            (tree->nodes[*place].parent == parent && tree->nodes[*place].frame == frame)) {
            return place;
        }
    }
}

/* For one more node. The first call adds the root. */
static void make_room(struct call_tree *tree)
{
    if (2 * (tree->count + 1) <= tree->slot_count) {
        return;
    }
    tree->slot_count = tree->slot_count ? 2 * tree->slot_count : FIRST_SLOTS;
    tree->nodes = memory_resize(tree->nodes, tree->slot_count / 2, sizeof *tree->nodes);
    free(tree->node_slots);
    tree->node_slots = memory_array(tree->slot_count, sizeof *tree->node_slots);
    if (tree->count == 0) {
        tree->nodes[tree->count++] = (struct call_node){0};
    }
    for (size_t node = 1; node < tree->count; node++) {
        *slot_of(tree, tree->nodes[node].parent, tree->nodes[node].frame) = node;
    }
}

size_t call_tree_child(struct call_tree *tree, size_t parent, size_t frame)
{
    make_room(tree);
    size_t *place = slot_of(tree, parent, frame);
    if (!*place) {
        *place = tree->count;
        tree->nodes[tree->count++] = (struct call_node){.parent = parent, .frame = frame};
    }
    return *place;
}

size_t *call_tree_add_stacks(struct call_tree *tree, const struct call_tree *other,
                             const size_t *frames)
{
    size_t *frame_places = memory_array(other->frame_count + 1, sizeof *frame_places);
    for (size_t index = 0; index < other->frame_count; index++) {
        frame_places[index] = frames ? frames[index] : call_tree_frame(tree, other->frames[index]);
    }
    size_t *places = memory_array(other->count + 1, sizeof *places);
    make_room(tree);
    for (size_t index = 1; index < other->count; index++) {
        const struct call_node *node = &other->nodes[index];
        places[index] = call_tree_child(tree, places[node->parent], frame_places[node->frame]);
    }
    free(frame_places);
    return places;
}

void call_tree_sum(struct call_tree *tree)
{
    make_room(tree);
    for (struct call_node *node = tree->nodes; node < tree->nodes + tree->count; node++) {
        memcpy(node->total, node->own, sizeof node->total);
    }
    for (const struct call_node *node = tree->nodes + tree->count - 1; node > tree->nodes; node--) {
        for (int column = 0; column < CALL_COLUMNS; column++) {
            tree->nodes[node->parent].total[column] += node->total[column];
        }
    }
}

void call_tree_free(struct call_tree *tree)
{
    for (size_t index = 0; index < tree->frame_count; index++) {
        free((char *)tree->frames[index].function);
        free((char *)tree->frames[index].file);
    }
    free(tree->frames);
    free(tree->nodes);
    free(tree->node_slots);
    json_decref(tree->frame_places);
    *tree = (struct call_tree){0};
}

/* Its larger share of a column, so that a small column keeps its stacks too. */
static double weight_of(const struct call_tree *tree, size_t node)
{
    double weight = 0;
    for (int column = 0; column < CALL_COLUMNS; column++) {
        weight =
            fmax(weight, tree->nodes[node].total[column] / fmax(tree->nodes->total[column], 1));
    }
    return weight;
}

static int by_weight(const void *left, const void *right, void *tree)
{
    size_t first = *(const size_t *)left;
    size_t second = *(const size_t *)right;
    double gap = weight_of(tree, second) - weight_of(tree, first);
    return gap != 0 ? (gap > 0) - (gap < 0) : (first > second) - (first < second);
}

/* No child weighs more than its parent, so a kept node's parent is kept. */
static bool *choose_kept(struct call_tree *tree, size_t most)
{
    size_t *order = memory_array(tree->count, sizeof *order);
    bool *is_kept = memory_array(tree->count, sizeof *is_kept);
    for (size_t node = 0; node < tree->count; node++) {
        order[node] = node;
    }
    qsort_r(order, tree->count, sizeof *order, by_weight, tree);
    for (size_t rank = 0; rank < tree->count && rank < most; rank++) {
        is_kept[order[rank]] = weight_of(tree, order[rank]) > 0;
    }
    is_kept[0] = true;
    free(order);
    return is_kept;
}

void call_tree_fold(struct call_tree *tree, size_t most)
{
    static const struct call_frame smaller = {CALL_NOTE, "<smaller stacks>", "", 0};
    call_tree_sum(tree);
    struct call_tree kept = {tree->has_sides, .folded_stacks = tree->folded_stacks,
                             .folded = {tree->folded[0], tree->folded[1]}};
    bool *is_kept = choose_kept(tree, most);
    size_t *places = memory_array(tree->count, sizeof *places);
    make_room(&kept);
    for (size_t index = 0; index < tree->count; index++) {
        const struct call_node *node = &tree->nodes[index];
        if (index > 0 && is_kept[node->parent] && weight_of(tree, index) > 0) {
            size_t frame =
                call_tree_frame(&kept, is_kept[index] ? tree->frames[node->frame] : smaller);
            places[index] = call_tree_child(&kept, places[node->parent], frame);
        } else {
            places[index] = places[node->parent];
        }
        kept.folded_stacks += !is_kept[index] && node->own[0] + node->own[1] > 0;
        for (int column = 0; column < CALL_COLUMNS; column++) {
            kept.nodes[places[index]].own[column] += node->own[column];
            kept.folded[column] += is_kept[index] ? 0 : node->own[column];
        }
    }
    free(places);
    free(is_kept);
    call_tree_free(tree);
    *tree = kept;
    call_tree_sum(tree);
}

char *call_frame_label(const struct call_frame *frame)
{
    const char *slash = frame->kind == CALL_NATIVE ? strrchr(frame->file, '/') : NULL;
    const char *file = slash ? slash + 1 : frame->file;
    return !*file            ? text_copy(frame->function)
           : frame->line > 0 ? text_format("%s (%s:%d)", frame->function, file, frame->line)
                             : text_format("%s (%s)", frame->function, file);
}

static json_t *frame_json(const struct call_frame *frame)
{
    json_t *row = json_object();
    member_set_text(row, "function", frame->function);
    if (*frame->file) {
        member_set_text(row, "file", frame->file);
    }
    if (frame->line > 0) {
        member_set_number(row, "line", frame->line);
    }
    if (frame->kind != CALL_PYTHON) {
        member_set_text(row, "kind", kind_names[frame->kind]);
    }
    return row;
}

json_t *call_tree_json(const struct call_tree *tree)
{
    const char *const *names = column_names[tree->has_sides];
    json_t *frames = json_array();
    for (size_t index = 0; index < tree->frame_count; index++) {
        json_array_append_new(frames, frame_json(&tree->frames[index]));
    }
    json_t *nodes = json_pack("{s:[], s:[], s:[], s:[]}", "parent", "frame", names[0], names[1]);
    json_t *folded = json_pack("{s:I}", "stacks", (json_int_t)tree->folded_stacks);
    for (size_t index = 1; index < tree->count; index++) {
        const struct call_node *node = &tree->nodes[index];
        json_array_append_new(json_object_get(nodes, "parent"),
                              json_integer((json_int_t)node->parent - 1));
        json_array_append_new(json_object_get(nodes, "frame"),
                              json_integer((json_int_t)node->frame));
        for (int column = 0; column < CALL_COLUMNS; column++) {
            json_array_append_new(json_object_get(nodes, names[column]),
                                  value_of_number(round(node->own[column])));
        }
    }
    for (int column = 0; column < CALL_COLUMNS; column++) {
        member_set_number(folded, names[column], round(tree->folded[column]));
    }
    return json_pack("{s:o, s:o, s:o}", "frames", frames, "nodes", nodes, "folded", folded);
}

static double figure_of(const json_t *value)
{
    return fmin(fmax(json_number_value(value), 0), 0x1p62);
}

static struct call_frame frame_of_json(const json_t *row)
{
    struct call_frame frame = {CALL_PYTHON, member_text(row, "function"), member_text(row, "file"),
                               (int)fmin(figure_of(json_object_get(row, "line")), INT32_MAX)};
    for (size_t kind = 0; kind < COUNT_OF(kind_names); kind++) {
        if (strcmp(member_text(row, "kind"), kind_names[kind]) == 0) {
            frame.kind = (enum call_frame_kind)kind;
        }
    }
    return frame;
}

static bool is_well_formed(const json_t *nodes, size_t frame_count)
{
    const json_t *parents = json_object_get(nodes, "parent");
    size_t *depths = memory_array(json_array_size(parents) + 1, sizeof *depths);
    bool ok = json_is_array(parents);
    for (size_t index = 0; ok && index < json_array_size(parents); index++) {
        const json_t *parent = json_array_get(parents, index);
        const json_t *frame = json_array_get(json_object_get(nodes, "frame"), index);
        ok = json_is_integer(parent) && json_is_integer(frame) &&
             (size_t)json_integer_value(parent) + 1 <= index &&
             (size_t)json_integer_value(frame) < frame_count;
        depths[index + 1] = ok ? depths[json_integer_value(parent) + 1] + 1 : 0;
        ok = ok && depths[index + 1] <= DEEPEST_STACK;
    }
    free(depths);
    return ok;
}

bool call_tree_read(struct call_tree *tree, const json_t *stacks)
{
    const json_t *frames = json_object_get(stacks, "frames");
    const json_t *nodes = json_object_get(stacks, "nodes");
    const json_t *folded = json_object_get(stacks, "folded");
    if (!is_well_formed(nodes, json_array_size(frames))) {
        return false;
    }
    tree->has_sides = json_object_get(nodes, "base") != NULL;
    const char *const *names = column_names[tree->has_sides];
    size_t count = json_array_size(json_object_get(nodes, "parent"));
    size_t *places = memory_array(count + 1, sizeof *places);
    for (size_t index = 0; index < count; index++) {
        json_int_t parent =
            json_integer_value(json_array_get(json_object_get(nodes, "parent"), index));
        json_int_t frame =
            json_integer_value(json_array_get(json_object_get(nodes, "frame"), index));
        size_t own_frame =
            call_tree_frame(tree, frame_of_json(json_array_get(frames, (size_t)frame)));
        size_t place = places[index + 1] = call_tree_child(tree, places[parent + 1], own_frame);
        for (int column = 0; column < CALL_COLUMNS; column++) {
            tree->nodes[place].own[column] +=
                figure_of(json_array_get(json_object_get(nodes, names[column]), index));
        }
    }
    free(places);
    tree->folded_stacks += (size_t)figure_of(json_object_get(folded, "stacks"));
    for (int column = 0; column < CALL_COLUMNS; column++) {
        tree->folded[column] += figure_of(json_object_get(folded, names[column]));
    }
    call_tree_sum(tree);
    return true;
}

bool call_tree_read_processes(struct call_tree *tree, const json_t *leaks)
{
    bool has_any = false;
    for (size_t index = 0; index < json_array_size(leaks); index++) {
        has_any |= call_tree_read(tree, json_object_get(json_array_get(leaks, index), "stacks"));
    }
    return has_any;
}
