/* Each frame is a button, and they follow each other depth first. Its style holds its depth, and
 * where it starts and ends, as shares of the whole. */
#include "plots/page/flame.h"

#include "plots/figure.h"
#include "plots/page/html.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NARROWEST_SHARE 0.0002

enum {
    MOST_FRAMES = 2500
};

struct layout {
    const struct flame *flame;
    double whole;
    double least; /* a frame with less is not drawn */
    bool omits_frames;
    double largest_change;
    size_t *first_child; /* the widest comes first; 0 is none */
    size_t *next_sibling;
};

static double width_of(const struct flame *flame, size_t node)
{
    return flame->tree->nodes[node].total[flame->column];
}

static double change_of(const struct call_node *node)
{
    return node->total[CALL_NEW] - node->total[CALL_BASE];
}

static int by_rising_width(const void *left, const void *right, void *flame)
{
    size_t first = *(const size_t *)left;
    size_t second = *(const size_t *)right;
    double gap = width_of(flame, first) - width_of(flame, second);
    return gap != 0 ? (gap > 0) - (gap < 0) : (first < second) - (first > second);
}

static struct layout layout_create(const struct flame *flame)
{
    const struct call_tree *tree = flame->tree;
    struct layout layout = {flame, width_of(flame, 0), NARROWEST_SHARE * width_of(flame, 0),
                            .first_child = memory_array(tree->count, sizeof(size_t)),
                            .next_sibling = memory_array(tree->count, sizeof(size_t))};
    size_t count = tree->count - 1;
    size_t *order = memory_array(tree->count, sizeof *order);
    for (size_t index = 0; index < count; index++) {
        order[index] = index + 1;
    }
    qsort_r(order, count, sizeof *order, by_rising_width, (void *)flame);
    for (size_t index = 0; index < count; index++) {
        const struct call_node *node = &tree->nodes[order[index]];
        layout.next_sibling[order[index]] = layout.first_child[node->parent];
        layout.first_child[node->parent] = order[index];
        layout.largest_change = fmax(layout.largest_change, fabs(change_of(node)));
    }
    if (count > MOST_FRAMES) {
        layout.least = fmax(layout.least, width_of(flame, order[count - MOST_FRAMES]));
    }
    for (size_t place = 1; place < tree->count; place++) {
        layout.omits_frames |= width_of(flame, place) > 0 && width_of(flame, place) < layout.least;
    }
    free(order);
    return layout;
}

/* Generated code, as in "<string>", counts with its caller. */
static const char *class_of(const struct call_tree *tree, size_t place)
{
    if (place == 0) {
        return "remark";
    }
    const struct call_node *node = &tree->nodes[place];
    const struct call_frame *frame = &tree->frames[node->frame];
    if (*frame->file == '<' && strcmp(class_of(tree, node->parent), "library") == 0) {
        return "library";
    }
    if (frame->kind != CALL_PYTHON) {
        return frame->kind == CALL_NATIVE ? "native" : "remark";
    }
    return strstr(frame->file, "-packages/") || strstr(frame->file, "/lib/python3") ||
                   strstr(frame->file, "<frozen ")
               ? "library"
               : "own";
}

/* An __init__.py keeps the name of its package. */
static const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    if (slash && strcmp(slash, "/__init__.py") == 0) {
        slash = memrchr(path, '/', (size_t)(slash - path));
    }
    return slash ? slash + 1 : path;
}

static char *describe_figures(const struct layout *layout, size_t place)
{
    const struct flame *flame = layout->flame;
    const struct call_node *node = &flame->tree->nodes[place];
    struct figure_text own = figure_format(flame->unit, width_of(flame, place));
    if (!flame->tree->has_sides) {
        return text_format("%s, %.1f%%", own.text, 100 * width_of(flame, place) / layout->whole);
    }
    return text_format(
        "%s, was %s: %s%s", own.text, figure_format(flame->unit, node->total[CALL_BASE]).text,
        change_of(node) < 0 ? "−" : "+", figure_format(flame->unit, fabs(change_of(node))).text);
}

static void write_frame(FILE *page, const struct layout *layout, size_t place, size_t depth,
                        double start)
{
    static const struct call_frame root = {CALL_NOTE, "all", "", 0};
    const struct call_tree *tree = layout->flame->tree;
    const struct call_node *node = &tree->nodes[place];
    struct call_frame frame = place ? tree->frames[node->frame] : root;
    const char *change = change_of(node) < 0 ? "fell" : "rose";
    html(page, "<button class=%s style=\"--depth:%zu;--start:%g;--end:%g",
         tree->has_sides ? change : class_of(tree, place), depth,
         round(1e7 * start / layout->whole) / 1e7,
         round(1e7 * (start + width_of(layout->flame, place)) / layout->whole) / 1e7);
    if (tree->has_sides) {
        double share = fmin(fabs(change_of(node)) / fmax(layout->largest_change, 1), 1);
        html(page, ";--change:%g", round(100 * sqrt(share)) / 100);
    }
    char *label = call_frame_label(&frame);
    char *figures = describe_figures(layout, place);
    frame.file = file_name(frame.file);
    char *short_label = call_frame_label(&frame);
    html(page, "\" title=\"%s&#10;%s\">%s</button>\n", label, figures, short_label);
    free(short_label);
    free(figures);
    free(label);
}

static void write_subtree(FILE *page, const struct layout *layout, size_t place, size_t depth,
                          double start)
{
    write_frame(page, layout, place, depth, start);
    for (size_t child = layout->first_child[place];
         child && width_of(layout->flame, child) >= layout->least;
         child = layout->next_sibling[child]) {
        write_subtree(page, layout, child, depth + 1, start);
        start += width_of(layout->flame, child);
    }
}

void write_flame(FILE *page, const struct flame *flame)
{
    if (flame->tree->count == 0 || !(width_of(flame, 0) > 0)) {
        return;
    }
    struct layout layout = layout_create(flame);
    html(page, "<figure class=flame data-whole=%g data-unit=%s>", layout.whole,
         flame->unit == UNIT_BYTES ? "bytes" : "count");
    html(page, "<figcaption>%s <small>%s</small></figcaption>\n", flame->title,
         figure_format(flame->unit, layout.whole).text);
    html(page, "<div class=frames role=group aria-label=\"%s\">\n", flame->title);
    write_subtree(page, &layout, 0, 0, 0);
    html(page, "</div><p class=key>");
    html(page, flame->tree->has_sides
                   ? "<i class=rose></i>rose <i class=fell></i>fell"
                   : "<i class=own></i>your code <i class=library></i>Python libraries "
                     "<i class=native></i>native code");
    if (layout.omits_frames) {
        html(page, " <span>Frames under %s are not drawn or searched.</span>",
             figure_format(flame->unit, ceil(layout.least)).text);
    }
    html(page, "</p></figure>\n");
    free(layout.first_child);
    free(layout.next_sibling);
}
