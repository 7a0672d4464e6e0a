/* The hidden command by which the harness starts a worker. */
#include "harness/cli/command.h"
#include "harness/worker/passes.h"
#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

struct options {
    struct cell_choice choice;
    struct text_list settings;
    struct pass_options pass;
    int64_t report;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting flags[] = {
    {"workload", SETTING_TEXT, FIELD(choice.workload), "W", .help = "as for run"},
    {"allocator", SETTING_TEXT, FIELD(choice.allocator), "A", .help = "as for run"},
    {"collector", SETTING_TEXT, FIELD(choice.collector), "C", .help = "as for run"},
    {"model", SETTING_TEXT, FIELD(choice.model), "V", .help = "as for run"},
    {"set", SETTING_LIST, FIELD(settings), "K=V", .help = "as for run"},
    {"scale", SETTING_REAL, FIELD(pass.scale), "X", "1", 0, 1e9, .help = "as for run"},
    {"seed", SETTING_INTEGER, FIELD(pass.seed), "N", "1", 0, 0x1p53, .help = "as for run"},
    {"min-time", SETTING_DURATION, FIELD(pass.min_time_ns), "T", "0", 0, 1e18,
     .help = "as for run"},
    {"settle", SETTING_DURATION, FIELD(pass.settle_ns), "T", "0", 0, 1e18, .help = "as for run"},
    {"purpose", SETTING_CHOICE, FIELD(pass.purpose), "P", "measure", .choices = pass_purposes,
     .help = "what the pass is for"},
    {"report", SETTING_INTEGER, FIELD(report), "FD", "0", 0, 1 << 30,
     .help = "the shared report; without it the worker only proves its allocator"},
    {0},
};

static bool create_cell(const struct options *options, struct cell *cell, struct error *error)
{
    struct assignment settings[TEXT_LIST_CAPACITY + 1] = {{0}};
    for (size_t index = 0; index < options->settings.count; index++) {
        const char *text = options->settings.items[index];
        size_t length = strcspn(text, "=");
        settings[index].name = text_format("%.*s", (int)length, text);
        settings[index].value = text + length + (text[length] == '=');
    }
    struct cell_choice choice = options->choice;
    choice.settings = settings;
    bool is_valid = cell_create(cell, &choice, error);
    for (size_t index = 0; index < options->settings.count; index++) {
        free((char *)settings[index].name);
    }
    return is_valid;
}

static enum exit_code prove_only(const struct cell *cell)
{
    struct allocator allocator;
    struct allocator_identity identity;
    struct fault fault;
    if (!cell_open_allocator(cell, &allocator, &identity, &fault)) {
        fprintf(stderr, "%s\n", fault.message);
        return EXIT_USAGE;
    }
    return EXIT_DONE;
}

/* If memory runs out the kernel should pick this process, and a crash should leave no core file. */
static void be_expendable(void)
{
    int score = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (score >= 0) {
        (void)!write(score, "1000", 4);
        close(score);
    }
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

static enum exit_code measure(const struct options *options, const struct cell *cell)
{
    struct worker_report *report = mmap(NULL, sizeof *report, PROT_READ | PROT_WRITE,
                                        MAP_SHARED | MAP_POPULATE, (int)options->report, 0);
    if (report == MAP_FAILED) {
        complain("cannot map the report: %s", strerror(errno));
        return EXIT_USAGE;
    }
    passes_run(cell, &options->pass, report);
    return report->phase == WORKER_DONE ? EXIT_DONE : EXIT_FOUND;
}

static enum exit_code run_worker(const void *untyped, const struct operands *operands)
{
    (void)operands;
    const struct options *options = untyped;
    struct error error;
    struct cell cell;
    if (!create_cell(options, &cell, &error)) {
        return refuse(&error);
    }
    be_expendable();
    enum exit_code code = options->report ? measure(options, &cell) : prove_only(&cell);
    cell_destroy(&cell);
    return code;
}

const struct command worker_command = {
    .name = "worker",
    .usage = "[flags]",
    .summary = "measure one repetition of one cell, for the harness",
    .groups = {{flags, 0}},
    .options_size = sizeof(struct options),
    .hidden = true,
    .run = run_worker,
};
