/* A scenario file as a workload. */
#include "workloads/workload.h"

#include "workloads/scenario/runner.h"

struct scenario_state {
    struct scenario scenario;
    struct runner runner;
};

static bool runs_nothing(const struct scenario *scenario)
{
    for (size_t index = 0; index < scenario->statement_count; index++) {
        const struct statement *statement = &scenario->statements[index];
        if (statement->operation != OP_REPEAT && statement->operation != OP_END) {
            return false;
        }
        index += statement->operation == OP_REPEAT && statement->number == 0 ? statement->span : 0;
    }
    return true;
}

static bool check_file(const char *path, const char *text, struct fault *fault)
{
    struct scenario scenario;
    if (!scenario_parse(&scenario, path, text, fault)) {
        return false;
    }
    const struct statement *threshold = scenario_find(&scenario, OP_THRESHOLD);
    bool is_empty = runs_nothing(&scenario);
    if (is_empty) {
        fault_format(fault, "%s runs no statements, so there is nothing to measure", path);
    } else if (threshold) {
        scenario_format_fault(&scenario, threshold->line, fault,
                              "from here on, these thresholds replace those of --set and --model");
    }
    scenario_free(&scenario);
    return !is_empty;
}

/* --scale multiplies the loops that are in no other. */
static void scale_loops(const struct run *run, struct scenario *scenario)
{
    for (size_t index = 0; index < scenario->statement_count; index++) {
        struct statement *statement = &scenario->statements[index];
        if (statement->operation == OP_REPEAT && statement->number > 0) {
            statement->number = run_scaled(run, statement->number);
        }
        index += statement->span;
    }
}

static bool prepare(struct run *run)
{
    struct scenario_state *state = run->state;
    if (!scenario_parse(&state->scenario, run->path, run->text, &run->fault)) {
        return false;
    }
    scale_loops(run, &state->scenario);
    return runner_open(&state->runner, &state->scenario, run->heap, NULL, &run->fault);
}

static bool work(struct run *run)
{
    struct scenario_state *state = run->state;
    bool succeeded = runner_run(&state->runner);
    run->items = state->runner.executed;
    return succeeded;
}

static bool finish(struct run *run)
{
    struct scenario_state *state = run->state;
    runner_close(&state->runner);
    scenario_free(&state->scenario);
    return true;
}

const struct workload scenario_workload = {
    .name = "scenario",
    .help = "runs the statements of a scenario file, and prints nothing of it",
    .item = "statement",
    .reach = REACHES_COLLECTOR,
    .state_size = sizeof(struct scenario_state),
    .prepare = prepare,
    .work = work,
    .finish = finish,
    .extension = ".scn",
    .reads_text = true,
    .check_file = check_file,
};
