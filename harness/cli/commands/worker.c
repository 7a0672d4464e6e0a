/* The hidden command by which the harness starts a worker. */
#include "harness/cli/command.h"
#include "harness/system/shared_memory.h"
#include "harness/worker/inside/passes.h"
#include "results/memory.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

struct options {
    struct cell_choice choice;
    struct text_list settings;
    struct pass_options pass;
    const char *report;
    const char *turns;
};

#define FIELD(member) offsetof(struct options, member)

static const struct setting flags[] = {
    {"workload", SETTING_TEXT, FIELD(choice.workload), "W", .help = "as for run"},
    {"allocator", SETTING_TEXT, FIELD(choice.allocator), "A", .help = "as for run"},
    {"collector", SETTING_TEXT, FIELD(choice.collector), "C", .help = "as for run"},
    {"model", SETTING_TEXT, FIELD(choice.model), "V", .help = "as for run"},
    {"set", SETTING_LIST, FIELD(settings), "K=V", .help = "as for run"},
    {"pass", SETTING_CHOICE, FIELD(pass.length), "L", "short", .choices = pass_lengths,
     .help = "as for run"},
    {"scale", SETTING_REAL, FIELD(pass.scale), "X", "1", 0, 1e9, .help = "as for run"},
    {"seed", SETTING_INTEGER, FIELD(pass.seed), "N", "1", 0, 0x1p53, .help = "as for run"},
    {"min-time", SETTING_DURATION, FIELD(pass.min_time_ns), "T", "0", 0, 1e18,
     .help = "as for run"},
    {"settle", SETTING_DURATION, FIELD(pass.settle_ns), "T", "0", 0, 1e18, .help = "as for run"},
    {"purpose", SETTING_CHOICE, FIELD(pass.purpose), "P", "measure", .choices = pass_purposes,
     .help = "what the pass is for"},
    {"turns", SETTING_TEXT, FIELD(turns), "PATH", .help = "the shared state of its turns"},
    {"report", SETTING_TEXT, FIELD(report), "PATH",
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
    struct worker_report *report = shared_memory_join(options->report, sizeof *report);
    struct turn_state *turn = turn_join(options->turns);
    if (!report || !turn) {
        complain("cannot share memory with the harness");
        return EXIT_USAGE;
    }
    memset(report, 0, sizeof *report); /* so that its pages are resident before the baseline */
    passes_run(cell, &options->pass, report, turn);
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
