#include "harness/gate/build.h"

#include "harness/cli/command.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/results.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECOND_NS INT64_C(1000000000)

bool build_list_workloads(struct build *build, struct error *error)
{
    const char *arguments[] = {build->program, "list", "workloads", "--names", NULL};
    char *names = process_output(arguments, NULL, 60 * SECOND_NS, error);
    if (!names) {
        return FAIL(error, "%s does not list its workloads: %s", build->program, error->message);
    }
    char *rest = NULL;
    for (char *name = strtok_r(names, "\n", &rest); name; name = strtok_r(NULL, "\n", &rest)) {
        text_append(&build->workloads, "%s%s", build->workloads ? "," : "", name);
    }
    free(names);
    return true;
}

void build_skip_live_bytes(struct build *build)
{
    const char *arguments[] = {build->program, "run", "--help", NULL};
    char *help = process_output(arguments, NULL, 60 * SECOND_NS, &(struct error){""});
    build->skips_live_bytes = help && strstr(help, "--no-live-bytes");
    free(help);
}

static char *pattern_for_exactly(const char *name)
{
    char *pattern = text_copy("^");
    for (const char *c = name; *c; c++) {
        text_append(&pattern, "%s%c", strchr("\\^$.[|()*+?{", *c) ? "\\" : "", *c);
    }
    text_append(&pattern, "$");
    return pattern;
}

bool build_start(struct build *build, const char *cell, bool count_instructions,
                 struct error *error)
{
    build->errors = capture_open(error);
    if (build->errors < 0) {
        return false;
    }
    size_t flag_count = 0;
    while (build->flags[flag_count]) {
        flag_count++;
    }
    char *pattern = cell ? pattern_for_exactly(cell) : NULL;
    const char *ours[] = {"--repetitions", "1", "--no-plots", "--quiet", "--out", build->scratch};
    const char **arguments = memory_array(flag_count + COUNT_OF(ours) + 9, sizeof *arguments);
    const char **next = arguments;
    *next++ = build->program;
    *next++ = "run";
    next = mempcpy(next, build->flags, flag_count * sizeof *next);
    next = mempcpy(next, ours, sizeof ours);
    if (build->workloads) {
        *next++ = "--workload";
        *next++ = build->workloads;
    }
    if (pattern) {
        *next++ = "--filter";
        *next++ = pattern;
    }
    if (build->skips_live_bytes) {
        *next++ = "--no-live-bytes";
    }
    *next = count_instructions ? "--count-instructions" : NULL;

    unlink(build->scratch);
    struct process_options options = {.arguments = arguments, .errors = build->errors};
    bool started = process_start(&build->process, &options, error);
    if (!started) {
        close(build->errors);
    }
    free(arguments);
    free(pattern);
    return started;
}

static void wait_for(struct process *process)
{
    while (!process_wait(process, SECOND_NS)) {
        if (interrupted()) {
            /* Gives it the time to remove its temporary files. */
            kill(process->pid, SIGTERM);
            process_wait(process, 2 * SECOND_NS);
            break;
        }
    }
    process_finish(process);
}

json_t *build_finish(struct build *build, struct error *error)
{
    wait_for(&build->process);
    int status = build->process.status;
    bool ran = WIFEXITED(status) && WEXITSTATUS(status) <= EXIT_FOUND;
    json_t *results = NULL;
    if (interrupted()) {
        error_format(error, "interrupted");
    } else if (ran && access(build->scratch, F_OK) == 0) {
        results = results_read(build->scratch, error);
    } else {
        if (process_succeeded(&build->process, error)) {
            error_format(error, "wrote no results");
        }
        error_format(error, "`%s run` %s", build->program, error->message);
        capture_explain(build->errors, error);
    }
    close(build->errors);
    return results;
}
