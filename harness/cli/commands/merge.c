#include "results/merge.h"
#include "harness/cli/outputs.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>

struct merge_options {
    struct output_options output;
    bool partial;
};

#define FIELD(member) offsetof(struct merge_options, member)

static const struct setting merge_flags[] = {
    {"partial", SETTING_SWITCH, FIELD(partial),
     .help = "merge although a shard is missing or had not finished"},
    {0},
};

static json_t *merge_files(const struct operands *operands, char **gaps, struct error *error)
{
    struct merge_part *parts = memory_array(operands->file_count, sizeof *parts);
    bool has_all = true;
    for (size_t index = 0; index < operands->file_count && has_all; index++) {
        const char *path = operands->files[index];
        parts[index] = (struct merge_part){path, results_read(path, error)};
        has_all = parts[index].results != NULL;
    }
    json_t *merged = has_all ? results_merge(parts, operands->file_count, gaps, error) : NULL;
    for (size_t index = 0; index < operands->file_count; index++) {
        json_decref(parts[index].results);
    }
    free(parts);
    return merged;
}

static enum exit_code deliver(const json_t *merged, const struct output_options *output)
{
    struct error error;
    char *path = outputs_prepare(output, &error);
    if (!path || !results_write(merged, path, &error)) {
        outputs_abandon(output, path);
        free(path);
        return refuse(&error);
    }
    outputs_print_table(output, merged);
    enum exit_code code = outputs_finish(output, merged, path);
    outputs_print_answer(output, merged);
    free(path);
    return code;
}

static enum exit_code run_merge(const void *untyped, const struct operands *operands)
{
    const struct merge_options *options = untyped;
    struct error error;
    char *gaps = NULL;
    json_t *merged = merge_files(operands, &gaps, &error);
    if (!merged) {
        return refuse(&error);
    }
    enum exit_code code = EXIT_USAGE;
    if (gaps) {
        complain("%s%s", gaps, options->partial ? "" : "; add --partial to merge what there is");
    }
    if (!gaps || options->partial) {
        code = deliver(merged, &options->output);
    }
    free(gaps);
    json_decref(merged);
    return code;
}

const struct command merge_command = {
    .name = "merge",
    .usage = "FILE... --out FILE",
    .summary = "join the shards of a study into one results file",
    .description =
        "Joins the files of `run --shard` or `profile --shard`, in any order, or those of separate "
        "runs. Each entry "
        "keeps its host, and ratios are taken within one machine.\n\n"
        "Exits 2, and writes nothing, if the files differ in build or amount of work, belong to "
        "different studies or hold a run twice, or if a shard is missing or unfinished. Exits 1 if "
        "a cell had failed.",
    .examples =
        (const char *const[]){
            "pymembench merge shard-1.json shard-2.json --out study.json",
            "pymembench merge shards/*.json --partial --out so-far.json",
            NULL,
        },
    .groups = {{output_flags, FIELD(output)}, {merge_flags, 0}},
    .options_size = sizeof(struct merge_options),
    .min_files = 1,
    .max_files = SIZE_MAX,
    .run = run_merge,
};
