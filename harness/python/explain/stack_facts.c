#include "harness/python/explain/stack_facts.h"

#include "harness/python/explain/symbols.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct reader {
    const struct stack_table *table;
    struct stack_facts *facts;
    size_t node_count; /* these three are within the table's limits */
    size_t frame_count;
    size_t text_bytes;
    size_t *frames; /* for each of the table's frames, 1 more than its place in the tree; or 0 */
    struct copied_node {
        bool is_copied;
        size_t place;
        size_t depth;
        const char *test;
    } * nodes;
};

static size_t at_most(size_t count, size_t limit)
{
    return count < limit ? count : limit;
}

static char *copy_text(const struct reader *reader, size_t place)
{
    place = at_most(place, reader->text_bytes);
    return text_format("%.*s", (int)(reader->text_bytes - place), reader->table->texts + place);
}

static enum frame_kind kind_of(const struct reader *reader, size_t frame)
{
    return frame < reader->frame_count ? reader->table->frames[frame].kind : NOTE_FRAME;
}

static size_t copy_frame(struct reader *reader, size_t frame)
{
    if (reader->frames[frame]) {
        return reader->frames[frame] - 1;
    }
    struct known_frame known =
        frame < reader->frame_count ? reader->table->frames[frame] : (struct known_frame){0};
    enum frame_kind kind = kind_of(reader, frame);
    char *file = copy_text(reader, known.file);
    char *function = kind == NATIVE_FRAME ? symbol_name(file, (uint32_t)known.line)
                                          : copy_text(reader, known.function);
    struct call_frame copy = {CALL_PYTHON, function, file, known.line > 0 ? known.line : 0};
    if (kind >= NATIVE_FRAME) {
        copy =
            (struct call_frame){kind == NATIVE_FRAME ? CALL_NATIVE : CALL_NOTE, function, file, 0};
    }
    size_t place = call_tree_frame(&reader->facts->tree, copy);
    reader->frames[frame] = place + 1;
    free(function);
    free(file);
    return place;
}

static const char *name_of(struct reader *reader, size_t frame)
{
    size_t place = copy_frame(reader, frame);
    return reader->facts->tree.frames[place].function;
}

/* A test and a type are no frames of the copy. A torn chain of parents is cut off. */
static const struct copied_node *copy_node(struct reader *reader, size_t index)
{
    size_t chain[DEEPEST_NODE + 2];
    size_t length = 0;
    for (;
         index < reader->node_count && !reader->nodes[index].is_copied && length < COUNT_OF(chain);
         index = reader->table->nodes[index].parent) {
        chain[length++] = index;
    }
    const struct copied_node *parent =
        &reader->nodes[index < reader->node_count && reader->nodes[index].is_copied ? index : 0];
    while (length-- > 0) {
        size_t frame = reader->table->nodes[chain[length]].frame;
        struct copied_node copy = *parent;
        if (kind_of(reader, frame) == TEST_FRAME) {
            copy.test = name_of(reader, frame);
        } else if (kind_of(reader, frame) != TYPE_FRAME && copy.depth++ < DEEPEST_NODE) {
            copy.place =
                call_tree_child(&reader->facts->tree, copy.place, copy_frame(reader, frame));
        }
        reader->nodes[chain[length]] = copy;
        parent = &reader->nodes[chain[length]];
    }
    return parent;
}

static void add_row(struct reader *reader, size_t index)
{
    const struct stack_node *node = &reader->table->nodes[index];
    struct stack_row row = {.figures = {
                                [STACK_LIVE_BYTES] = (double)node->live_bytes,
                                [STACK_PEAK_BYTES] = (double)stack_node_peak(reader->table, node),
                                [STACK_ALLOCATED_BYTES] = (double)node->allocated_bytes,
                                [STACK_ALLOCATIONS] = node->allocations,
                                [STACK_CYCLIC_OBJECTS] = node->cyclic_objects,
                            }};
    bool has_figures = false;
    for (enum stack_figure figure = 0; figure < STACK_FIGURES; figure++) {
        row.figures[figure] = fmin(fmax(row.figures[figure], 0), 0x1p62);
        has_figures |= row.figures[figure] > 0;
    }
    if (node->serial && has_figures) {
        const struct copied_node *copy = copy_node(reader, index);
        row.variance = fmax(node->variance, 0);
        row.node = copy->place;
        row.test = copy->test;
        row.type = kind_of(reader, node->frame) == TYPE_FRAME ? name_of(reader, node->frame) : "";
        row.lead = node->lead > IMPORT_FRAME ? copy_frame(reader, node->lead) : SIZE_MAX;
        row.is_imported = node->lead == IMPORT_FRAME;
        reader->facts->rows[reader->facts->count++] = row;
    }
}

static struct stack_fact copy_fact(struct reader *reader, const struct line_fact *fact)
{
    struct stack_fact copy = {fact->kind == FACT_CYCLE ? FACT_CYCLE : FACT_HOLDER,
                              .text = copy_text(reader, fact->text),
                              .path = copy_text(reader, fact->path)};
    copy.test = copy_node(reader, fact->window)->test;
    copy.lead = copy_frame(reader, fact->lead);
    copy.type = name_of(reader, fact->type);
    return copy;
}

struct stack_facts stack_facts_read(const struct stack_table *table)
{
    if (!table || table->node_count == 0) {
        return (struct stack_facts){0};
    }
    struct stack_facts facts = {true, table->was_full, table->lacks_unwinder,
                                (double)table->sample_bytes,
                                .fact_count = at_most(table->fact_count, STACK_LINE_FACTS)};
    struct reader reader = {table, &facts, at_most(table->node_count, STACK_NODES),
                            at_most(table->frame_count, STACK_FRAMES),
                            .text_bytes = at_most(table->text_bytes, STACK_TEXT_BYTES)};
    reader.frames = memory_array(UINT16_MAX + 1, sizeof *reader.frames);
    reader.nodes = memory_array(reader.node_count, sizeof *reader.nodes);
    reader.nodes[0] = (struct copied_node){true, .test = ""};
    call_tree_sum(&facts.tree); /* gives it a root */
    facts.rows = memory_array(reader.node_count, sizeof *facts.rows);
    for (size_t index = 1; index < reader.node_count; index++) {
        add_row(&reader, index);
    }
    facts.rows = memory_resize(facts.rows, facts.count + 1, sizeof *facts.rows);
    facts.facts = memory_array(facts.fact_count + 1, sizeof *facts.facts);
    for (size_t index = 0; index < facts.fact_count; index++) {
        facts.facts[index] = copy_fact(&reader, &table->facts[index]);
    }
    free(reader.nodes);
    free(reader.frames);
    return facts;
}

void stack_facts_free(struct stack_facts *facts)
{
    for (size_t index = 0; index < facts->fact_count; index++) {
        free(facts->facts[index].text);
        free(facts->facts[index].path);
    }
    free(facts->facts);
    free(facts->rows);
    call_tree_free(&facts->tree);
    *facts = (struct stack_facts){0};
}
