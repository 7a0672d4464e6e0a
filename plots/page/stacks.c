#include "plots/page/flame.h"
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/explanations.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/causes.h"

#include <stdlib.h>
#include <string.h>

/* Less growth than this is a few samples. */
#define LEAST_GROWTH_BYTES 0x1p18

enum {
    OPEN_CELLS = 2, /* the graphs of later cells are folded away */
    MOST_CELLS = 8,
};

static bool explanation_has_stacks(const json_t *explanation)
{
    const json_t *processes = json_object_get(explanation, "leaks");
    bool has_any = false;
    for (size_t index = 0; index < json_array_size(processes); index++) {
        has_any |= json_is_object(json_object_get(json_array_get(processes, index), "stacks"));
    }
    return has_any;
}

bool has_stacks(const json_t *details)
{
    json_t *explanations = explanations_of(details);
    bool has_any = false;
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        has_any |= explanation_has_stacks(json_array_get(explanations, index));
    }
    json_decref(explanations);
    return has_any;
}

static void write_graph(FILE *page, const struct call_tree *tree, enum call_column column,
                        const char *label)
{
    char *title = text_format("%s%s%s", column == CALL_PEAK ? "At the peak" : "Growth by the end",
                              *label ? ", with " : "", label);
    write_flame(page, &(struct flame){title, tree, column, UNIT_BYTES});
    free(title);
}

static void write_cell(FILE *page, const json_t *explanation)
{
    struct call_tree tree = {0};
    explanation_add_stacks(&tree, explanation, false);
    write_graph(page, &tree, CALL_PEAK, explanation_label(explanation));
    if (tree.count > 0 && tree.nodes->total[CALL_GROWTH] >= LEAST_GROWTH_BYTES) {
        write_graph(page, &tree, CALL_GROWTH, explanation_label(explanation));
    }
    call_tree_free(&tree);
}

void write_stacks(FILE *page, const json_t *details)
{
    json_t *explanations = explanations_of(details);
    size_t count = json_array_size(explanations);
    html(page, "<p class=note>A frame's width is the bytes that it and the calls below it had "
               "requested and not freed, estimated from samples. That is not the RSS, which also "
               "has code and free memory, and lacks pages that were never touched. Each process is "
               "shown at its own peak.</p>\n");
    for (size_t index = 0; index < count && index < MOST_CELLS; index++) {
        if (index == OPEN_CELLS) {
            html(page, "<details><summary>The other cells</summary>\n");
        }
        write_cell(page, json_array_get(explanations, index));
    }
    if (count > MOST_CELLS) {
        html(page, "<p class=note>The results file has the stacks of %zu more.</p>\n",
             count - MOST_CELLS);
    }
    if (count > OPEN_CELLS) {
        html(page, "</details>\n");
    }
    json_decref(explanations);
}

/* As the command prints them. */
static void write_causes(FILE *page, const json_t *details)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream) {
        return;
    }
    causes_write(details, TABLE_TEXT, stream);
    if (fclose(stream) == 0 && size > 0) {
        html(page, "<pre class=causes>%s</pre>\n", text);
    }
    free(text);
}

void write_changed_stacks(FILE *page, const json_t *details)
{
    const json_t *rows = json_object_get(details, "cause_stacks");
    if (json_array_size(rows) == 0) {
        return;
    }
    html(page, "<h3>Where it changed</h3>\n");
    write_causes(page, details);
    html(page, "<p class=note>Widths are those of the new side, so a "
               "call that is gone is not drawn. The stronger a frame's colour, the more it has "
               "changed since the base of <code>regress</code>.</p>\n");
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *row = json_array_get(rows, index);
        struct call_tree tree = {0};
        call_tree_read(&tree, json_object_get(row, "stacks"));
        enum unit unit = strcmp(member_text(row, "unit"), "bytes") == 0 ? UNIT_BYTES : UNIT_COUNT;
        write_flame(page, &(struct flame){member_text(row, "metric"), &tree, CALL_NEW, unit});
        call_tree_free(&tree);
    }
}
