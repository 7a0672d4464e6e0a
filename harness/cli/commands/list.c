#include "gc/collector.h"
#include "gc/model.h"
#include "harness/cli/help.h"
#include "harness/plan/names.h"
#include "harness/python/user_command.h"
#include "results/memory.h"
#include "results/metric.h"
#include "workloads/registry.h"

#include <stdlib.h>
#include <string.h>

struct options {
    const char *model;
    bool names;
};

/* What a listing needs as it goes. */
struct listing {
    const struct model *model;
    bool names_only;
};

static void print_entry(const struct listing *listing, const char *name, const char *help)
{
    enum {
        HELP_COLUMN = 26
    };
    if (listing->names_only) {
        puts(name);
        return;
    }
    int used = printf("  %-*s ", HELP_COLUMN - 3, name);
    print_wrapped(help, used, HELP_COLUMN, stdout);
}

static void list_workloads(struct listing *listing)
{
    for (const struct workload *const *each = workloads; *each; each++) {
        print_entry(listing, (*each)->name, (*each)->help);
    }
    for (const struct workload *const *each = file_workloads; *each && !listing->names_only;
         each++) {
        char *name = text_format("FILE%s", (*each)->extension);
        print_entry(listing, name, (*each)->help);
        free(name);
    }
}

static void list_examples(struct listing *listing)
{
    for (const struct example *each = example_programs; each->name; each++) {
        print_entry(listing, each->name, each->help);
    }
}

static void list_allocators(struct listing *listing)
{
    for (const struct allocator_backend *const *each = allocator_backends; *each; each++) {
        print_entry(listing, (*each)->name, (*each)->help);
    }
    if (!listing->names_only) {
        print_entry(listing, preloaded_backend.name, preloaded_backend.help);
    }
}

static void list_collectors(struct listing *listing)
{
    for (const struct collector *const *each = collectors; *each; each++) {
        print_entry(listing, (*each)->name, (*each)->help);
    }
}

static void list_models(struct listing *listing)
{
    for (const struct model *const *each = models; *each; each++) {
        print_entry(listing, (*each)->name, (*each)->help);
    }
}

static void list_table(void *context, const char *owner, const struct setting *table)
{
    const struct listing *listing = context;
    struct config config = {0};
    settings_bind(table, listing->model->defaults, NULL, &config, &(struct fault){""});
    if (table && table->name && !listing->names_only) {
        printf(" of %s:\n", owner);
    }
    for (const struct setting *setting = table; setting && setting->name; setting++) {
        char value[SETTING_TEXT_SIZE];
        char range[256];
        setting_format(setting, &config, value, sizeof value);
        setting_describe_range(setting, range, sizeof range);
        char *help =
            text_format("%s [%s%s%s; default %s]", setting->help, range, setting->unit ? " " : "",
                        setting->unit ? setting->unit : "", *value ? value : "none");
        print_entry(listing, setting->name, help);
        free(help);
    }
}

static void list_settings(struct listing *listing)
{
    settings_visit_tables(list_table, listing);
}

static void list_metrics(struct listing *listing)
{
    for (const struct metric *metric = metrics; metric->field; metric++) {
        print_entry(listing, metric->field, metric->help);
    }
}

static const struct topic {
    const char *name;
    const char *heading;
    void (*list)(struct listing *listing);
} topics[] = {
    {"workloads", "Workloads (--workload)", list_workloads},
    {"examples", "Example programs (-- python3 example:NAME)", list_examples},
    {"allocators", "Allocators (--allocator)", list_allocators},
    {"collectors", "Collectors (--collector)", list_collectors},
    {"models", "Models (--model)", list_models},
    {"settings", "Settings (--set)", list_settings},
    {"metrics", "Metrics (fields of the results file)", list_metrics},
};

static enum exit_code run(const void *untyped, const struct operands *operands)
{
    const struct options *options = untyped;
    struct error error;
    struct listing listing = {name_to_model(options->model, &error), options->names};
    if (!listing.model) {
        return refuse(&error);
    }
    const char *wanted = operands->files[0];
    size_t listed = 0;
    for (const struct topic *topic = topics; topic < topics + COUNT_OF(topics); topic++) {
        if (wanted && strcmp(wanted, topic->name) != 0) {
            continue;
        }
        if (!options->names) {
            printf("%s%s\n", listed ? "\n" : "", topic->heading);
        }
        topic->list(&listing);
        listed++;
    }
    if (listed == 0) {
        complain("unknown topic '%s'; valid: workloads, examples, allocators, collectors, models, "
                 "settings, "
                 "metrics",
                 wanted);
    }
    return listed ? EXIT_DONE : EXIT_USAGE;
}

static const struct setting flags[] = {
    {"model", SETTING_TEXT, offsetof(struct options, model), "V", DEFAULT_MODEL,
     .help = "show this model's defaults"},
    {"names", SETTING_SWITCH, offsetof(struct options, names),
     .help = "only the names, one a line"},
    {0},
};

static const char *const examples[] = {
    "pymembench list",
    "pymembench list settings --model 3.8",
    NULL,
};

const struct command list_command = {
    .name = "list",
    .usage = "[workloads | examples | allocators | collectors | models | settings | metrics]",
    .summary = "show the workloads, allocators, collectors, models and settings",
    .description = "Shows what a cell can be made of, each setting with its range and default, and "
                   "the metrics that results carry.",
    .examples = examples,
    .groups = {{flags, 0}},
    .options_size = sizeof(struct options),
    .max_files = 1,
    .run = run,
};
