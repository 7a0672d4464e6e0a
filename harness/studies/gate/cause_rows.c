#include "harness/studies/gate/cause_rows.h"

#include "harness/studies/gate/blame.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LEAST_SHARE_OF_RISE 0.03 /* that a line must have */
#define LEAST_SHARE_OF_LINE 0.05 /* that a type must have */

enum {
    MOST_NODES = 1500, /* of one metric's stacks */
};

struct inquiry {
    const struct matched_stacks *matched;
    const struct rise_question *question;
    struct rises rises;
};

/* The rises that one line is blamed for, in one type. */
struct cause {
    struct call_frame line;
    bool is_touched;
    const struct rise *largest;
    const struct stack_fact *fact; /* of its largest rise; may be NULL */
    double base;
    double new;
    double weight;
    bool is_exact;
};

static double own_share(const void *context, const struct source_line *line)
{
    const struct inquiry *inquiry = context;
    double weight = 0;
    for (size_t index = 0; index < inquiry->rises.count; index++) {
        const struct rise *rise = &inquiry->rises.items[index];
        weight += inquiry->matched->frames[rise->maker].source == line ? rise->weight : 0;
    }
    return weight / inquiry->rises.weight;
}

/* The holder of bytes that stay, or the cycle of garbage, which may wait at the peak. */
static const struct stack_fact *fact_of(const struct inquiry *inquiry, const struct stack_row *row)
{
    enum stack_figure figure = inquiry->question->figure;
    bool wants_holder = (figure == STACK_LIVE_BYTES || figure == STACK_PEAK_BYTES) &&
                        2 * row->figures[STACK_LIVE_BYTES] >= row->figures[figure];
    bool wants_cycle =
        figure == STACK_CYCLIC_OBJECTS || (figure == STACK_PEAK_BYTES && !wants_holder);
    for (size_t index = 0; index < inquiry->matched->fact_count; index++) {
        const struct stack_fact *fact = &inquiry->matched->facts[index];
        bool is_wanted = fact->kind == FACT_CYCLE
                             ? wants_cycle && strcmp(fact->type, row->type) == 0
                             : wants_holder;
        if (is_wanted && fact->lead == row->lead && strcmp(fact->test, row->test) == 0) {
            return fact;
        }
    }
    return NULL;
}

static json_t *cycle_json(const char *steps)
{
    json_t *nodes = json_array();
    json_t *edges = json_array();
    char *copy = text_copy(steps);
    for (char *rest = copy; rest;) {
        char *reference = strsep(&rest, "\n");
        json_array_append_new(nodes, value_of_text(strsep(&reference, "\t")));
        json_array_append_new(edges, value_of_text(reference ? reference : ""));
    }
    free(copy);
    return json_pack("{s:o, s:o}", "nodes", nodes, "edges", edges);
}

static const struct source_line *line_that_names(const struct inquiry *inquiry,
                                                 const struct stack_fact *fact, const char *file)
{
    const struct source_change *change = inquiry->matched->change;
    struct own_rise rise = {own_share, inquiry};
    if (fact->kind == FACT_HOLDER) {
        return blame_by_name(change, *fact->path ? fact->path : fact->text, file, rise);
    }
    json_t *cycle = cycle_json(fact->text);
    const json_t *edges = json_object_get(cycle, "edges");
    const struct source_line *line = NULL;
    for (size_t index = 0; !line && index < json_array_size(edges); index++) {
        line = blame_by_name(change, json_string_value(json_array_get(edges, index)), file, rise);
    }
    json_decref(cycle);
    return line;
}

/* NULL if the maker itself is to be named, though it is not touched. */
static const struct source_line *touched_line_behind(const struct inquiry *inquiry,
                                                     const struct rise *rise,
                                                     const struct stack_fact *fact)
{
    const struct source_line *maker = inquiry->matched->frames[rise->maker].source;
    if (maker && maker->is_touched) {
        return maker;
    }
    const char *file = inquiry->matched->tree.frames[rise->maker].file;
    const struct source_line *line = fact ? line_that_names(inquiry, fact, file) : NULL;
    line = line ? line : rise->caller;
    enum stack_figure figure = inquiry->question->figure;
    if (!line && maker) {
        bool stays = fact || figure == STACK_CYCLIC_OBJECTS || figure == STACK_LIVE_BYTES;
        line = stays ? blame_in_function(maker, (struct own_rise){own_share, inquiry})
                     : blame_enclosing(maker);
    }
    return line;
}

static bool is_same_line(const struct call_frame *first, const struct call_frame *second)
{
    return first->line == second->line && strcmp(first->file, second->file) == 0;
}

static int by_weight(const void *left, const void *right)
{
    double gap = ((const struct rise *)right)->weight - ((const struct rise *)left)->weight;
    return (gap > 0) - (gap < 0);
}

/* Takes the rises from the largest down, until the rest hardly matter. Gives the causes' number. */
static size_t gather_causes(const struct inquiry *inquiry, struct cause *causes)
{
    enum {
        MOST_RISES = 500
    };
    size_t count = 0;
    for (size_t index = 0; index < inquiry->rises.count && index < MOST_RISES; index++) {
        const struct rise *rise = &inquiry->rises.items[index];
        const struct stack_fact *fact = fact_of(inquiry, rise->example);
        const struct source_line *touched = touched_line_behind(inquiry, rise, fact);
        struct call_frame line = inquiry->matched->tree.frames[rise->maker];
        if (touched) {
            line = (struct call_frame){CALL_PYTHON, "", touched->file, touched->number};
        }
        struct cause *cause = causes;
        while (cause < causes + count &&
               !(is_same_line(&cause->line, &line) &&
                 strcmp(cause->largest->example->type, rise->example->type) == 0)) {
            cause++;
        }
        if (cause == causes + count) {
            causes[count++] = (struct cause){line, touched != NULL, rise, fact, .is_exact = true};
        }
        cause->base += rise->base;
        cause->new += rise->new;
        cause->weight += rise->weight;
        cause->is_exact &= rise->is_exact;
    }
    return count;
}

static void set_line(json_t *row, const struct call_frame *line)
{
    member_set_text(row, "file", *line->file ? line->file : line->function);
    member_set_number(row, "line", line->line > 0 ? (double)line->line : NAN);
}

static const char *unit_of(const struct rise_question *question)
{
    return stack_figure_is_count(question->figure) ? "count" : "bytes";
}

static json_t *cause_json(const struct inquiry *inquiry, const struct cause *cause)
{
    json_t *row = json_object();
    member_set_text(row, "metric", inquiry->question->metric);
    member_set_text(row, "test", inquiry->question->test);
    set_line(row, &cause->line);
    member_set_text(row, "type", cause->largest->example->type);
    member_set_number(row, "base", round(cause->base));
    member_set_number(row, "new", round(cause->new));
    member_set_text(row, "unit", unit_of(inquiry->question));
    json_object_set_new(row, "exact", json_boolean(cause->is_exact));
    json_object_set_new(row, "touched", json_boolean(cause->is_touched));
    const struct call_frame *maker = &inquiry->matched->tree.frames[cause->largest->maker];
    if (!is_same_line(maker, &cause->line)) {
        json_object_set_new(row, "made_at", json_object());
        set_line(json_object_get(row, "made_at"), maker);
    }
    if (cause->fact && cause->fact->kind == FACT_CYCLE) {
        json_object_set_new(row, "cycle", cycle_json(cause->fact->text));
    } else if (cause->fact) {
        member_set_text(row, "holder", cause->fact->text);
        member_set_text(row, "path", *cause->fact->path ? cause->fact->path : NULL);
    }
    return row;
}

void cause_rows_add(json_t *rows, const struct matched_stacks *matched,
                    const struct rise_question *question)
{
    struct inquiry inquiry = {matched, question, rises_find(matched, question)};
    qsort(inquiry.rises.items, inquiry.rises.count, sizeof *inquiry.rises.items, by_weight);
    struct cause *causes = memory_array(inquiry.rises.count + 1, sizeof *causes);
    size_t count = gather_causes(&inquiry, causes);
    /* The resize of an older table, which no test's verdict counts, must not hide a smaller rise.
     */
    double rise = question->judged_rise > 0 ? fmin(question->judged_rise, inquiry.rises.weight)
                                            : inquiry.rises.weight;
    double least = fmax(LEAST_SHARE_OF_RISE * rise, question->least_share * inquiry.rises.base);
    for (const struct cause *cause = causes; cause < causes + count; cause++) {
        double line_weight = 0;
        bool is_largest_type = true;
        for (const struct cause *other = causes; other < causes + count; other++) {
            bool is_of_line = is_same_line(&other->line, &cause->line);
            line_weight += is_of_line ? other->weight : 0;
            is_largest_type &= !is_of_line || other->weight <= cause->weight;
        }
        if (line_weight >= least &&
            (is_largest_type || cause->weight >= LEAST_SHARE_OF_LINE * line_weight)) {
            json_array_append_new(rows, cause_json(&inquiry, cause));
        }
    }
    free(causes);
    free(inquiry.rises.items);
}

struct ranked_row {
    json_t *row;
    double keys[5]; /* the lower comes first */
};

static int by_keys(const void *left, const void *right)
{
    const struct ranked_row *first = left;
    const struct ranked_row *second = right;
    for (size_t index = 0; index < COUNT_OF(first->keys); index++) {
        if (first->keys[index] != second->keys[index]) {
            return first->keys[index] < second->keys[index] ? -1 : 1;
        }
    }
    return 0;
}

static size_t first_of_metric(const json_t *rows, const char *metric)
{
    size_t index = 0;
    while (strcmp(member_text(json_array_get(rows, index), "metric"), metric) != 0) {
        index++;
    }
    return index;
}

/* Of garbage, the objects on a cycle come before those that a cycle only holds. */
void cause_rows_sort(json_t *rows)
{
    size_t count = json_array_size(rows);
    struct ranked_row *ranked = memory_array(count + 1, sizeof *ranked);
    for (size_t index = 0; index < count; index++) {
        json_t *row = json_incref(json_array_get(rows, index));
        ranked[index] = (struct ranked_row){
            row,
            {!json_is_true(json_object_get(row, "touched")),
             (double)first_of_metric(rows, member_text(row, "metric")),
             !json_object_get(row, "cycle"), entry_figure(row, "base") - entry_figure(row, "new"),
             (double)index}};
    }
    qsort(ranked, count, sizeof *ranked, by_keys);
    for (size_t index = 0; index < count; index++) {
        json_array_set_new(rows, index, ranked[index].row);
    }
    free(ranked);
}

/* A test's stacks start with its name, and then with the user's own code: pytest's frames above
 * that would fill the picture. */
static size_t add_stack(struct call_tree *tree, const struct matched_stacks *matched,
                        const struct stack_row *row)
{
    size_t frames[DEEPEST_NODE];
    size_t count = 0;
    size_t count_to_own = 1;
    for (size_t node = row->node; node && count < DEEPEST_NODE;
         node = matched->tree.nodes[node].parent) {
        frames[count++] = matched->tree.nodes[node].frame;
        count_to_own = matched->frames[frames[count - 1]].is_own ? count : count_to_own;
    }
    size_t place = 0;
    if (*row->test) {
        place = call_tree_child(
            tree, 0, call_tree_frame(tree, (struct call_frame){CALL_NOTE, .function = row->test}));
        count = count_to_own < count ? count_to_own : count;
    }
    while (count-- > 0) {
        place = call_tree_child(tree, place, frames[count]);
    }
    return place;
}

json_t *cause_stacks_json(const struct matched_stacks *matched,
                          const struct rise_question *question)
{
    struct call_tree tree = {.has_sides = true};
    call_tree_sum(&tree); /* gives it a root */
    for (size_t index = 0; index < matched->tree.frame_count; index++) {
        call_tree_frame(&tree, matched->tree.frames[index]); /* so each keeps its place */
    }
    for (const struct matched_row *each = matched->rows; each < matched->rows + matched->count;
         each++) {
        if (question_covers(question, &each->row)) {
            size_t node = add_stack(&tree, matched, &each->row);
            tree.nodes[node].own[each->side] += each->row.figures[question->figure];
        }
    }
    call_tree_fold(&tree, MOST_NODES);
    json_t *element = json_pack("{s:s, s:s, s:o}", "metric", question->metric, "unit",
                                unit_of(question), "stacks", call_tree_json(&tree));
    call_tree_free(&tree);
    return element;
}
