#include "harness/worker/counting.h"

#include "harness/measure/meters/instructions.h"
#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "harness/worker/further_runs.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CALLGRIND_SLOWDOWN = 50
};

/* Some virtual machines offer a counter that never counts. */
static bool has_hardware_counter(void)
{
    int counter = instruction_counter_open();
    instructions_start(counter);
    instructions_stop(counter);
    bool counts = counter >= 0 && instruction_counter_read(counter) > 0;
    if (counter >= 0) {
        close(counter);
    }
    return counts;
}

static enum pass_purpose choose_counter(const struct worker_options *options)
{
    bool by_hardware = options->counter == COUNTER_HARDWARE ||
                       (options->counter == COUNTER_AUTO && has_hardware_counter());
    return by_hardware ? PASS_COUNT_BY_HARDWARE : PASS_COUNT_BY_CALLGRIND;
}

bool counting_check(const struct worker_options *options, struct error *error)
{
    if (choose_counter(options) == PASS_COUNT_BY_HARDWARE) {
        return has_hardware_counter() || FAIL(error, "this machine offers no instruction counter");
    }
    char *valgrind = program_find("valgrind");
    bool is_installed = valgrind != NULL;
    free(valgrind);
    return is_installed || FAIL(error, "--count-instructions needs hardware counters or valgrind, "
                                       "and neither is here; install the package valgrind");
}

/* The file has one part for each stretch between the two markers, and one for the exit. */
static uint64_t sum_marked_parts(const char *path)
{
    FILE *stream = fopen(path, "re");
    char *line = NULL;
    size_t capacity = 0;
    uint64_t sum = 0;
    bool is_marked = false;
    while (stream && getline(&line, &capacity, stream) > 0) {
        if (strncmp(line, "desc: Trigger:", strlen("desc: Trigger:")) == 0) {
            is_marked = strstr(line, "instructions_stop") != NULL;
        } else if (is_marked && strncmp(line, "totals:", strlen("totals:")) == 0) {
            sum += strtoull(line + strlen("totals:"), NULL, 10);
        }
    }
    free(line);
    if (stream) {
        fclose(stream);
    }
    return sum;
}

/* One file a process: a forked one that stops the clock counts too, as it does in hardware. */
static uint64_t sum_processes(const char *folder)
{
    DIR *files = opendir(folder);
    uint64_t sum = 0;
    for (const struct dirent *file; files && (file = readdir(files));) {
        char *path = text_format("%s/%s", folder, file->d_name);
        sum += *file->d_name == '.' ? 0 : sum_marked_parts(path);
        free(path);
    }
    if (files) {
        closedir(files);
    }
    return sum;
}

/* Unlike memcheck, callgrind leaves malloc alone; the worker proves that all the same. */
static json_t *count_by_callgrind(const struct job *job, struct worker_options options,
                                  struct error *error)
{
    char *folder = temporary_folder_create(error);
    if (!folder) {
        return NULL;
    }
    char *output = text_format("--callgrind-out-file=%s/%%p", folder);
    const char *const prefix[] = {
        "valgrind",
        "--tool=callgrind",
        "--command-line-only=yes",
        "--quiet",
        "--vgdb=no",
        "--read-inline-info=no",
        "--zero-before=instructions_start",
        "--dump-before=instructions_stop",
        "--combine-dumps=yes",
        "--dump-line=no",
        output,
        NULL,
    };
    options.prefix = prefix;
    options.timeout_ns *= CALLGRIND_SLOWDOWN;
    json_t *counted = further_run(job, options, error);
    member_set_number(counted, "instructions", (double)sum_processes(folder));
    free(output);
    temporary_folder_remove(folder);
    return counted;
}

bool counting_add(const struct job *job, json_t *entry, struct error *error)
{
    struct worker_options options = *(const struct worker_options *)job->options;
    options.pass.purpose = choose_counter(&options);
    options.pass.settle_ns = 0;
    json_t *counted = options.pass.purpose == PASS_COUNT_BY_HARDWARE
                          ? further_run(job, options, error)
                          : count_by_callgrind(job, options, error);
    double count = entry_figure(counted, "instructions");
    member_set_number(entry, "instructions", count);
    member_set_text(entry, "instruction_counter", pass_purposes[options.pass.purpose]);
    const char *cause = counted ? "none were counted" : error->message;
    json_decref(counted);
    return count > 0 || FAIL(error, "while counting instructions: %s", cause);
}
