#include "results/stacks/stack_file.h"

#include "results/explanations.h"
#include "results/files/output_file.h"

#include <stdlib.h>
#include <string.h>

#define PPROF_ENDING ".pb.gz"

/* The format has no quoting, so what would part frames or lines is replaced. */
static void write_frames(const struct call_tree *tree, const struct call_node *node, FILE *stream)
{
    if (node->parent != 0) {
        write_frames(tree, &tree->nodes[node->parent], stream);
        fputc(';', stream);
    }
    char *label = call_frame_label(&tree->frames[node->frame]);
    for (const char *byte = label; *byte; byte++) {
        if (*byte == ';') {
            fputc(',', stream);
        } else {
            fputc((unsigned char)*byte < ' ' ? ' ' : *byte, stream);
        }
    }
    free(label);
}

void stacks_write_folded(const struct call_tree *tree, FILE *stream)
{
    for (size_t index = 1; index < tree->count; index++) {
        if (tree->nodes[index].own[CALL_PEAK] >= 1) {
            write_frames(tree, &tree->nodes[index], stream);
            fprintf(stream, " %.0f\n", tree->nodes[index].own[CALL_PEAK]);
        }
    }
}

static bool write_tree(const struct call_tree *tree, const char *path, struct error *error)
{
    struct output_file file;
    if (!output_file_open(&file, path, error)) {
        return false;
    }
    size_t length = strlen(path);
    if (length < strlen(PPROF_ENDING) ||
        strcmp(path + length - strlen(PPROF_ENDING), PPROF_ENDING) != 0) {
        stacks_write_folded(tree, file.stream);
    } else if (!stacks_write_pprof(tree, file.stream)) {
        output_file_discard(&file);
        return FAIL(error, "cannot write %s: zlib could not compress it", path);
    }
    return output_file_commit(&file, error);
}

bool stack_file_write(const json_t *details, const char *path, struct error *error)
{
    json_t *explanations = explanations_of(details);
    struct call_tree tree = {0};
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        explanation_add_stacks(&tree, json_array_get(explanations, index), true);
    }
    json_decref(explanations);
    bool is_written = tree.count > 0 && tree.nodes->total[CALL_PEAK] > 0
                          ? write_tree(&tree, path, error)
                          : FAIL(error, "%s is not written: no call stack was recorded", path);
    call_tree_free(&tree);
    return is_written;
}
