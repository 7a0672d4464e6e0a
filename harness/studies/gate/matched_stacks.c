#include "harness/studies/gate/matched_stacks.h"

#include "harness/injected/protocol/redirection.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

struct matcher {
    struct matched_stacks *matched;
    json_t *functions; /* by "line file" of the new side: the functions that run there, as keys */
};

/* NULL for a file outside the copy. For the caller to free. */
static char *path_in_copy(const struct side_stacks *side, const char *file)
{
    if (!*file || *file == '<') {
        return NULL;
    }
    char *full = *file == '/' ? text_copy(file) : text_format("%s/%s", side->folder, file);
    char *real = realpath(full, NULL);
    const char *inside = real ? path_inside(real, side->root) : NULL;
    inside = inside ? inside : path_inside(full, side->root);
    char *path = inside && *inside ? text_copy(inside + 1) : NULL;
    free(real);
    free(full);
    return path;
}

static void note_function(const struct matcher *matcher, const char *key, const char *function)
{
    if (!json_object_get(matcher->functions, key)) {
        json_object_set_new_nocheck(matcher->functions, key, json_object());
    }
    json_object_set_nocheck(json_object_get(matcher->functions, key), function, json_true());
}

/* The function of a line of the base may have been renamed. A name in <> is the interpreter's. */
static const char *new_name(const struct matcher *matcher, const char *key, const char *function)
{
    json_t *names = json_object_get(matcher->functions, key);
    if (*function == '<' || json_object_get(names, function)) {
        return function;
    }
    for (void *each = json_object_iter(names); each; each = json_object_iter_next(names, each)) {
        if (*json_object_iter_key(each) != '<') {
            return json_object_iter_key(each);
        }
    }
    return function;
}

/* Gives its place in the one tree. The new side comes first. */
static size_t match_frame(const struct matcher *matcher, enum side side, const char *path,
                          struct call_frame frame)
{
    struct matched_stacks *matched = matcher->matched;
    bool is_python = frame.kind == CALL_PYTHON;
    struct matched_frame facts = {
        .is_own = is_python && path &&
                  (!strstr(path, "-packages/") || source_change_has_file(matched->change, path)),
        .source = path ? source_change_find(matched->change, side, path, frame.line) : NULL};
    char *removed_name = NULL;
    frame.file = path ? path : frame.file;
    if (side == SIDE_BASE && facts.source && facts.source->partner) {
        facts.source = facts.source->partner;
        frame.file = facts.source->file;
        frame.line = facts.source->number;
    } else if (side == SIDE_BASE && facts.source) {
        facts.is_removed = true;
        frame.function = removed_name =
            text_format("%s, removed line %d", frame.function, frame.line);
        frame.line = 0;
    }
    if (facts.source && !facts.is_removed) {
        char *key = text_format("%d %s", frame.line, frame.file);
        if (side == SIDE_NEW) {
            note_function(matcher, key, frame.function);
        }
        frame.function = new_name(matcher, key, frame.function);
        free(key);
    }
    size_t count = matched->tree.frame_count;
    size_t place = call_tree_frame(&matched->tree, frame);
    if (place == count) {
        matched->frames[place] = facts;
    }
    free(removed_name);
    return place;
}

/* Gives the place in the one tree of each frame, for the caller to free. */
static size_t *match_frames(const struct matcher *matcher, enum side side,
                            const struct side_stacks *stacks, const struct call_tree *tree)
{
    struct matched_stacks *matched = matcher->matched;
    size_t *places = memory_array(tree->frame_count + 1, sizeof *places);
    json_t *paths = json_object();
    matched->frames =
        memory_resize(matched->frames, matched->tree.frame_count + tree->frame_count + 1,
                      sizeof *matched->frames);
    for (size_t index = 0; index < tree->frame_count; index++) {
        const char *file = tree->frames[index].file;
        if (!json_object_get(paths, file)) {
            char *path = path_in_copy(stacks, file);
            json_object_set_new_nocheck(paths, file,
                                        path ? json_string_nocheck(path) : json_null());
            free(path);
        }
        places[index] = match_frame(matcher, side, json_string_value(json_object_get(paths, file)),
                                    tree->frames[index]);
    }
    json_decref(paths);
    return places;
}

static void add_process(const struct matcher *matcher, enum side side,
                        const struct side_stacks *stacks, const struct stack_facts *facts)
{
    struct matched_stacks *matched = matcher->matched;
    size_t *frames = match_frames(matcher, side, stacks, &facts->tree);
    size_t *nodes = call_tree_add_stacks(&matched->tree, &facts->tree, frames);
    matched->rows =
        memory_resize(matched->rows, matched->count + facts->count + 1, sizeof *matched->rows);
    for (size_t index = 0; index < facts->count; index++) {
        struct stack_row row = facts->rows[index];
        row.node = nodes[row.node];
        row.lead = row.lead == SIZE_MAX ? SIZE_MAX : frames[row.lead];
        matched->rows[matched->count++] = (struct matched_row){side, row};
    }
    matched->facts = memory_resize(matched->facts, matched->fact_count + facts->fact_count + 1,
                                   sizeof *matched->facts);
    for (size_t index = 0; side == SIDE_NEW && index < facts->fact_count; index++) {
        struct stack_fact fact = facts->facts[index];
        fact.lead = frames[fact.lead];
        matched->facts[matched->fact_count++] = fact;
    }
    free(nodes);
    free(frames);
}

struct matched_stacks stacks_match(const struct side_stacks *sides,
                                   const struct source_change *change)
{
    static const enum side order[] = {SIDE_NEW, SIDE_BASE};
    struct matched_stacks matched = {.change = change};
    struct matcher matcher = {&matched, json_object()};
    call_tree_sum(&matched.tree); /* gives it a root */
    for (const enum side *side = order; side < order + COUNT_OF(order); side++) {
        const struct process_list *processes = sides[*side].processes;
        for (size_t index = 0; index < processes->count; index++) {
            add_process(&matcher, *side, &sides[*side], &processes->items[index].stacks);
        }
    }
    json_decref(matcher.functions);
    return matched;
}

void matched_stacks_free(struct matched_stacks *matched)
{
    call_tree_free(&matched->tree);
    free(matched->frames);
    free(matched->rows);
    free(matched->facts);
}
