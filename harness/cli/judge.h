/* What `compare` and `regress` share: the flags that set the rules, and the delivery of a verdict.
 */
#pragma once

#include "harness/cli/command.h"
#include "results/compare/comparison.h"

enum verdict_format {
    VERDICT_AS_TEXT,
    VERDICT_AS_MARKDOWN,
    VERDICT_AS_CSV,
    VERDICT_AS_JSON,
    VERDICT_AS_JUNIT,
};

struct judge_options {
    struct text_list metrics;
    struct text_list tolerances;
    double confidence;
    int strictness; /* enum strictness */
    int format;     /* enum verdict_format */
    bool brief;
};

/* --metric, --tolerance, --confidence, --fail-on, --format, --brief. */
extern const struct setting judge_flags[];

bool judging_from_options(struct judging *judging, const struct judge_options *options,
                          enum purpose purpose, struct error *error);

/* Writes the comparison to the file, or to standard output if `path` is NULL, and its warnings to
 * standard error. */
enum exit_code judge_deliver(const struct comparison *comparison,
                             const struct judge_options *options, const char *path);
