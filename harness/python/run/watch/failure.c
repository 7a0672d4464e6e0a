#include "harness/python/run/watch/failure.h"

#include "harness/injected/protocol/python_version.h"
#include "harness/python/user_command.h"

#include <stdlib.h>

enum {
    TAIL_BYTES = 4096
};

static enum failure judge_attachment(struct program_run *run, const char *errors)
{
    const struct probe_session *session = run->family.session;
    const char *const *command = (const char *const *)run->command;
    if (session->has_fault && session->fault_kind != FAULT_OF_PROBE) {
        error_format(&run->measurement->error, "%.1000s", session->fault.message);
        return session->fault_kind == FAULT_OF_ALLOCATOR ? FAILURE_ALLOCATOR : FAILURE_NOT_PYTHON;
    }
    if (session->has_fault) {
        error_format(&run->measurement->error, "could not attach to the interpreter of %s: %.1000s",
                     command[0], session->fault.message);
        return FAILURE_NOT_PYTHON;
    }
    /* Among several commands, one that is not Python still has a time and an RSS. */
    if (session->python_version == PYTHON_NONE && run->options->keeps_environment &&
        run->options->program->variants.command_count > 1) {
        return FAILURE_NONE;
    }
    const struct process *ending = run->was_stopped || run->was_interrupted
                                       ? &(struct process){0}
                                       : &run->measurement->process;
    if (!user_command_was_python(command, session->python_version, ending, errors,
                                 &run->measurement->error)) {
        return FAILURE_NOT_PYTHON;
    }
    /* The probe of a traced run fills no record. */
    if (run->family.totals.count > 0 || run->options->mode == MODE_RECORD_TRACE) {
        return FAILURE_NONE;
    }
    if (user_command_succeeded(command, ending, errors, &run->measurement->error)) {
        error_format(&run->measurement->error, "%s",
                     session->unrecorded > 0 ? "its Python runs in a PID namespace of its own"
                                             : "it ran no Python code");
    }
    error_format(&run->measurement->error, "could not attach to %s: %s", command[0],
                 run->measurement->error.message);
    return FAILURE_NOT_PYTHON;
}

/* hey exits with 0 whatever became of its requests, and wrk and ab do after error statuses. */
static bool load_succeeded(const struct program_run *run, struct error *error)
{
    if (!process_succeeded(&run->load, error)) {
        error_format(error, "the load command %s", error->message);
        /* If its output was shown, the capture lacks its errors. */
        if (run->load_output > 0 && !run->options->shows_output) {
            capture_explain(run->load_output, error);
        }
        return false;
    }
    for (size_t index = 0; index < run->loads + run->closing_loads; index++) {
        const struct load_report *report = &run->reports[index];
        if (report->answers == 0) {
            return FAIL(error, "no request of the load got an answer; check the host and the port "
                               "in --load");
        }
        if (report->error_statuses >= report->answers) {
            return FAIL(error, "every answer to the load had an error status; check the path in "
                               "--load, and the server's log");
        }
    }
    return true;
}

static enum failure judge_ending(struct program_run *run, const char *errors)
{
    const char *const *command = (const char *const *)run->command;
    if (!shared_input_was_whole(run->options->program->input, &run->measurement->error)) {
        return FAILURE_PROGRAM;
    }
    if (run->was_interrupted) {
        return FAILURE_NONE;
    }
    if (!run->was_stopped && !user_command_succeeded(command, &run->measurement->process, errors,
                                                     &run->measurement->error)) {
        return FAILURE_PROGRAM;
    }
    if (!run->options->load) {
        return FAILURE_NONE;
    }
    if (!run->was_stopped) {
        error_format(&run->measurement->error,
                     "%s ended before the load %s; a server must stay in the foreground",
                     run->options->program->workload.name, run->load.pid ? "did" : "began");
        return FAILURE_PROGRAM;
    }
    if (load_succeeded(run, &run->measurement->error)) {
        return FAILURE_NONE;
    }
    if (run->load.pid && !run->was_listening) {
        error_format(&run->measurement->error,
                     "%s\nThe server was not listening when the load began. If it needs longer to "
                     "start, give a longer --warmup.",
                     run->measurement->error.message);
    }
    return FAILURE_LOAD;
}

void program_run_find_failure(struct program_run *run)
{
    struct measurement *measurement = run->measurement;
    char *errors = run->errors > 0 ? capture_text(run->errors, TAIL_BYTES) : NULL;
    /* Some programs, such as pytest, report a failure on their standard output. */
    if (errors && !*errors && run->options->mode == MODE_CHECK_MODULES && run->output > 0) {
        free(errors);
        errors = capture_text(run->output, TAIL_BYTES);
    }
    enum failure failure = judge_attachment(run, errors);
    measurement->failure = failure ? failure : judge_ending(run, errors);
    free(errors);
    /* A peak may fall between two samples. */
    int64_t limit = measurement->job->memory_limit;
    if (!measurement->failure && limit > 0 && run->family.totals.peak_rss > limit) {
        measurement_fail_for_memory(measurement, limit);
    }
}
