#include "harness/profile/watch/verdict.h"

#include "harness/python/user_command.h"
#include "results/text/units.h"

#include <stdlib.h>

enum {
    TAIL_BYTES = 4096
};

void verdict_of_memory(struct program_run *run)
{
    error_format(&run->error, "out of memory: its RSS passed %s",
                 units_format(UNIT_BYTES, (double)run->memory_limit).text);
    run->failure = FAILURE_MEMORY;
}

static const char *judge_attachment(struct program_run *run, const char *errors)
{
    const struct probe_session *session = run->family.session;
    const char *const *command = run->options->program->command;
    if (session->has_fault && session->is_allocator_fault) {
        error_format(&run->error, "%.1000s", session->fault.message);
        return FAILURE_ALLOCATOR;
    }
    if (session->has_fault) {
        error_format(&run->error, "could not attach to the interpreter of %s: %.1000s", command[0],
                     session->fault.message);
        return FAILURE_NOT_PYTHON;
    }
    const struct process *ending = run->was_stopped ? &(struct process){0} : &run->process;
    if (!user_command_was_python(command, session->python_version, ending, errors, &run->error)) {
        return FAILURE_NOT_PYTHON;
    }
    if (run->family.totals.count > 0) {
        return NULL;
    }
    if (user_command_succeeded(command, ending, errors, &run->error)) {
        error_format(&run->error, "%s",
                     session->unrecorded > 0 ? "its Python runs in a PID namespace of its own"
                                             : "it ran no Python code");
    }
    error_format(&run->error, "could not attach to %s: %s", command[0], run->error.message);
    return FAILURE_NOT_PYTHON;
}

static const char *judge_ending(struct program_run *run, const char *errors)
{
    const char *const *command = run->options->program->command;
    if (!run->was_stopped && !user_command_succeeded(command, &run->process, errors, &run->error)) {
        return FAILURE_PROGRAM;
    }
    if (!run->options->load) {
        return NULL;
    }
    if (!run->was_stopped) {
        error_format(&run->error,
                     "%s ended before the load %s; a server must stay in the foreground",
                     run->options->program->workload.name, run->load.pid ? "did" : "began");
        return FAILURE_PROGRAM;
    }
    if (process_succeeded(&run->load, &run->error)) {
        return NULL;
    }
    error_format(&run->error, "the load command %s", run->error.message);
    if (run->load_output > 0) {
        capture_explain(run->load_output, &run->error);
    }
    return FAILURE_LOAD;
}

void verdict_reach(struct program_run *run)
{
    if (run->failure) {
        return;
    }
    char *errors = run->errors > 0 ? capture_text(run->errors, TAIL_BYTES) : NULL;
    run->failure = judge_attachment(run, errors);
    run->failure = run->failure ? run->failure : judge_ending(run, errors);
    free(errors);
    /* A peak may fall between two samples. */
    if (!run->failure && run->options->memory_limit > 0 &&
        run->family.totals.peak_rss > run->memory_limit) {
        verdict_of_memory(run);
    }
}
