#include "harness/python/explain/stack_report.h"

#include "results/compare/conditions.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    NODES_OF_RUN = 4000, /* which its processes share by their peaks */
    FEWEST_NODES = 40,
};

static bool grew_until_it_was_freed(const struct judged_process *process,
                                    const struct call_frame *lead)
{
    for (size_t index = 0; index < process->freed_lines.count; index++) {
        const struct judged_line *line = &process->freed_lines.items[index];
        if (line->is_growing && line->found->frame.line == lead->line &&
            strcmp(line->found->frame.file, lead->file) == 0) {
            return true;
        }
    }
    return false;
}

static double growth_of(const struct judged_process *process, const struct stack_row *row)
{
    const struct call_tree *tree = &process->facts->stacks.tree;
    double at_end = row->is_imported ? 0 : row->figures[STACK_LIVE_BYTES];
    return row->lead != SIZE_MAX && grew_until_it_was_freed(process, &tree->frames[row->lead])
               ? fmax(at_end, row->figures[STACK_PEAK_BYTES])
               : at_end;
}

static size_t most_nodes(const struct diagnosis *diagnosis, const struct judged_process *process)
{
    const struct process_list *processes = &diagnosis->facts->processes;
    double all = 1;
    for (size_t index = 0; index < processes->count; index++) {
        all += fmax(processes->items[index].peak.rss, 0);
    }
    return (size_t)fmax(FEWEST_NODES, NODES_OF_RUN * process->facts->peak.rss / all);
}

static json_t *stacks_json(const struct judged_process *process, size_t most)
{
    const struct stack_facts *stacks = &process->facts->stacks;
    struct call_tree tree = {0};
    size_t *places = call_tree_add_stacks(&tree, &stacks->tree, NULL);
    for (const struct stack_row *row = stacks->rows; row < stacks->rows + stacks->count; row++) {
        tree.nodes[places[row->node]].own[CALL_PEAK] += row->figures[STACK_PEAK_BYTES];
        tree.nodes[places[row->node]].own[CALL_GROWTH] += growth_of(process, row);
    }
    call_tree_fold(&tree, most);
    json_t *object = call_tree_json(&tree);
    call_tree_free(&tree);
    free(places);
    return object;
}

void report_stacks(json_t *row, const struct diagnosis *diagnosis,
                   const struct judged_process *process)
{
    const struct stack_facts *stacks = &process->facts->stacks;
    json_t *gaps = json_object_get(row, "gaps");
    if (!stacks->is_recorded) {
        warnings_add(gaps, "Its bytes by call stack: it could not open the memory for that table.");
        return;
    }
    json_object_set_new(row, "stacks", stacks_json(process, most_nodes(diagnosis, process)));
    if (stacks->was_full) {
        warnings_add(gaps, "The outer frames of some call stacks: it had too many different ones.");
    }
    if (stacks->lacks_unwinder) {
        warnings_add(gaps, "Native frames: libgcc_s.so.1 (Debian: libgcc-s1) could not be loaded.");
    }
}
