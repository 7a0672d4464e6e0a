#include "harness/cli/judge.h"

#include "results/compare/write.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

#define FIELD(name) offsetof(struct judge_options, name)

static const char *const strictness_names[] = {"worse", "doubt", "change", NULL};
static const char *const format_names[] = {"text", "markdown", "csv", "json", "junit", NULL};

const struct setting judge_flags[] = {
    {"metric", SETTING_LIST, FIELD(metrics), "NAME,...",
     .help =
         "judge only these: throughput, time, peak-rss, peak-pss, final-rss, pause-p99, pause-max, "
         "collections, instructions, peak-live, final-live, allocations, allocated-bytes, "
         "cyclic-objects, counts for the last five, or any numeric field"},
    {"tolerance", SETTING_LIST, FIELD(tolerances), "NAME=PERCENT,...",
     .help = "how much worse a metric may get, as in peak-rss=2%; a percentage alone sets all"},
    {"confidence", SETTING_REAL, FIELD(confidence), "LEVEL", "0.95", 0.5, 0.9999,
     .help = "that all the intervals hold at once"},
    {"fail-on", SETTING_CHOICE, FIELD(strictness), "WHAT", "worse", .choices = strictness_names,
     .help = "worse: a regression, or a cell that failed or vanished; doubt: also what could hide "
             "a regression; change: also an improvement or a new cell"},
    {"format", SETTING_CHOICE, FIELD(format), "FORMAT", "text", .choices = format_names,
     .help = "of the comparison"},
    {"brief", SETTING_SWITCH, FIELD(brief),
     .help = "in text and Markdown, show only the rows that changed or fail"},
    {0},
};

static bool apply_each(const struct text_list *lists, struct criteria *criteria,
                       bool (*apply)(struct criteria *, const char *, struct error *),
                       struct error *error)
{
    bool ok = true;
    for (size_t i = 0; ok && i < lists->count; i++) {
        char *list = text_copy(lists->items[i]);
        for (char *rest = list; ok && rest;) {
            const char *item = strsep(&rest, ",");
            ok = apply(criteria, item + strspn(item, " "), error);
        }
        free(list);
    }
    return ok;
}

bool judging_from_options(struct judging *judging, const struct judge_options *options,
                          enum purpose purpose, struct error *error)
{
    *judging = (struct judging){
        .criteria = options->metrics.count ? (struct criteria){.purpose = purpose}
                                           : criteria_default(purpose),
        .confidence = options->confidence,
        .strictness = options->strictness,
    };
    return apply_each(&options->metrics, &judging->criteria, criteria_add, error) &&
           apply_each(&options->tolerances, &judging->criteria, criteria_set_tolerance, error);
}

static void write_as(const struct comparison *comparison, const struct judge_options *options,
                     FILE *stream)
{
    switch ((enum verdict_format)options->format) {
    case VERDICT_AS_TEXT:
        comparison_write_text(comparison, options->brief, stream);
        break;
    case VERDICT_AS_MARKDOWN:
        comparison_write_markdown(comparison, options->brief, stream);
        break;
    case VERDICT_AS_CSV:
        comparison_write_csv(comparison, stream);
        break;
    case VERDICT_AS_JSON:
        comparison_write_json(comparison, stream);
        break;
    case VERDICT_AS_JUNIT:
        comparison_write_junit(comparison, stream);
        break;
    }
}

enum exit_code judge_deliver(const struct comparison *comparison,
                             const struct judge_options *options, const char *path)
{
    for (size_t i = 0; i < json_array_size(comparison->warnings); i++) {
        complain("warning: %s", json_string_value(json_array_get(comparison->warnings, i)));
    }
    if (path) {
        struct output_file file;
        struct error error;
        static const char *const names[] = {"comparison.txt", "comparison.md", "comparison.csv",
                                            "comparison.json", "comparison.xml"};
        char *whole_path = path_in_folder(path, names[options->format]);
        bool is_open = output_file_open(&file, whole_path, &error);
        free(whole_path);
        if (!is_open) {
            return refuse(&error);
        }
        write_as(comparison, options, file.stream);
        if (!output_file_commit(&file, &error)) {
            return refuse(&error);
        }
        comparison_write_text(comparison, true, stdout);
    } else {
        write_as(comparison, options, stdout);
    }
    return comparison_passes(comparison) ? EXIT_DONE : EXIT_FOUND;
}
