#include "harness/studies/hosts/parallel.h"

#include "harness/system/interrupt.h"
#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/text/shell.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECOND_NS INT64_C(1000000000)

/* A host that asks for a password, or that has gone silent, fails its job instead of holding it. */
#define SSH "ssh -o BatchMode=yes -o ConnectTimeout=30 -o ServerAliveInterval=30"

/* The script travels in the environment, which keeps the job log legible. */
#define SCRIPT_VARIABLE "PYMEMBENCH_JOB"

enum {
    HIGHEST_JOB_STATUS = 101, /* its exit status counts the jobs that failed, up to this */
    ERRORS_SHOWN = 600,       /* bytes */
};

enum log_column {
    LOG_SEQUENCE = 0,
    LOG_LOGIN = 1,
    LOG_STATUS = 6,
    LOG_SIGNAL = 7,
    LOG_COLUMNS = 9,
};

char *parallel_output_path(const char *folder, int job)
{
    return text_format("%s/%d.out", folder, job);
}

char *parallel_errors(const char *folder, int job)
{
    char *path = text_format("%s/%d.out.err", folder, job);
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    char *text = capture_text(descriptor, ERRORS_SHOWN);
    for (size_t length = strlen(text); length > 0 && strchr("\r\n", text[length - 1]); length--) {
        text[length - 1] = '\0';
    }
    close(descriptor);
    free(path);
    return text;
}

void parallel_forget(const char *folder, int job)
{
    static const char *const endings[] = {"", ".err", ".seq"};
    for (size_t index = 0; index < COUNT_OF(endings); index++) {
        char *path = text_format("%s/%d.out%s", folder, job, endings[index]);
        unlink(path);
        free(path);
    }
}

bool parallel_check(struct error *error)
{
    const char *const arguments[] = {"parallel", "--plain", "--version", NULL};
    char *version = process_output(arguments, NULL, 60 * SECOND_NS, error);
    /* The package moreutils has another program of that name. */
    bool is_gnu = version && strstr(version, "GNU parallel");
    free(version);
    return is_gnu || FAIL(error, "--hosts needs GNU Parallel; install the package parallel");
}

/* GNU Parallel replaces {}, {1}, {= perl =} and their like anywhere in a command. A brace is always
 * inside single quotes here, where '' after it hides it and changes nothing for the shell. */
static void append_literal(char **command, const char *word)
{
    char *quoted = NULL;
    shell_append_word(&quoted, word);
    text_append(command, " ");
    for (const char *c = quoted; *c; c++) {
        text_append(command, "%c%s", *c, *c == '{' ? "''" : "");
    }
    free(quoted);
}

static char *job_command(const struct parallel_batch *batch)
{
    char *command = text_copy("sh -c 'eval \"$" SCRIPT_VARIABLE "\"' sh {}");
    for (const char *const *word = batch->arguments; *word; word++) {
        append_literal(&command, *word);
    }
    return command;
}

/* `folder` is a path that has nothing in it for GNU Parallel to replace.
 *
 * Each ssh gets a process group of its own, which only a GNU Parallel that is asked to stop will
 * end. So it runs outside the group that is killed with the harness, and gets SIGTERM then. */
static bool start(struct process *process, const struct parallel_batch *batch, const char *folder,
                  int errors, struct error *error)
{
    char *made[] = {
        text_format("--sshloginfile=%s/hosts", folder),
        text_format("--joblog=+%s/joblog", folder),
        text_format("--results=%s/{}.out", folder),
        text_format("--env=%s", SCRIPT_VARIABLE),
        text_format("--retries=%lld", (long long)batch->tries),
        job_command(batch),
    };
    const char *const arguments[] = {"setsid", "--fork",   "--wait",  "setpriv", "--pdeathsig",
                                     "TERM",   "parallel", "--plain", "--jobs",  "1",
                                     made[0],  made[1],    made[2],   made[3],   made[4],
                                     made[5],  NULL};
    struct environment environment = environment_inherit();
    environment_set(&environment, SCRIPT_VARIABLE, batch->script);
    if (!environment_get(&environment, "PARALLEL_SSH")) {
        environment_set(&environment, "PARALLEL_SSH", SSH);
    }
    struct process_options options = {arguments, &environment, .input = capture_open(error),
                                      .errors = errors};
    for (size_t index = 0; index < batch->job_count; index++) {
        dprintf(options.input, "%d\n", batch->jobs[index]);
    }
    lseek(options.input, 0, SEEK_SET);
    bool started = options.input >= 0 && process_start(process, &options, error);
    close(options.input);
    environment_free(&environment);
    for (size_t index = 0; index < COUNT_OF(made); index++) {
        free(made[index]);
    }
    return started;
}

static void report_line(const struct parallel_batch *batch, char *line)
{
    const char *columns[LOG_COLUMNS] = {0};
    for (size_t index = 0; index < LOG_COLUMNS; index++) {
        columns[index] = strsep(&line, "\t");
    }
    size_t sequence = strtoul(columns[LOG_SEQUENCE], NULL, 10);
    if (columns[LOG_COLUMNS - 1] && sequence >= 1 && sequence <= batch->job_count) {
        batch->job_ended(batch->context, batch->jobs[sequence - 1], columns[LOG_LOGIN],
                         strcmp(columns[LOG_STATUS], "0") == 0 &&
                             strcmp(columns[LOG_SIGNAL], "0") == 0);
    }
}

/* Reports the whole lines that the log has gained. */
static void follow_log(const struct parallel_batch *batch, FILE *log)
{
    char *line = NULL;
    size_t capacity = 0;
    long position = ftell(log);
    for (ssize_t length; (length = getline(&line, &capacity, log)) > 0 && line[length - 1] == '\n';
         position += length) {
        report_line(batch, line);
    }
    fseek(log, position, SEEK_SET);
    free(line);
}

static bool run_and_follow(const struct parallel_batch *batch, const char *folder, FILE *log,
                           struct error *error)
{
    int errors = capture_open(error);
    struct process process;
    bool succeeded = errors >= 0 && start(&process, batch, folder, errors, error);
    if (succeeded) {
        for (bool ended = false; !ended && !interrupted();) {
            ended = process_wait(&process, SECOND_NS / 5);
            follow_log(batch, log);
        }
        process_finish(&process);
        succeeded = interrupted() || (WIFEXITED(process.status) &&
                                      WEXITSTATUS(process.status) <= HIGHEST_JOB_STATUS);
        if (!succeeded && !process_succeeded(&process, error)) {
            error_format(error, "GNU Parallel %s", error->message);
            capture_explain(errors, error);
        }
    }
    close(errors);
    return succeeded;
}

/* GNU Parallel writes no heading to a log that it appends to. */
static FILE *open_log_at_end(const char *path)
{
    FILE *log = fopen(path, "a+e");
    if (log && fseek(log, 0, SEEK_END) == 0 && ftell(log) == 0) {
        fputs("Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand\n", log);
        fflush(log);
    }
    return log;
}

bool parallel_run(const struct parallel_batch *batch, struct error *error)
{
    char *hosts_path = text_format("%s/hosts", batch->folder);
    char *log_path = text_format("%s/joblog", batch->folder);
    int descriptor = open(batch->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    FILE *log = descriptor >= 0 ? open_log_at_end(log_path) : NULL;
    bool succeeded = log || FAIL(error, "cannot write %s: %s", log_path, strerror(errno));
    char *plain_folder = text_format("/proc/%d/fd/%d", (int)getpid(), descriptor);
    const char *logins = batch->hosts->lines;
    unlink(hosts_path);
    succeeded = succeeded && output_file_write(hosts_path, logins, strlen(logins), error) &&
                run_and_follow(batch, plain_folder, log, error);
    if (log) {
        fclose(log);
    }
    close(descriptor);
    free(plain_folder);
    free(log_path);
    free(hosts_path);
    return succeeded;
}
