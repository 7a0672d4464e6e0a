#include "harness/system/process.h"

#include "allocators/clock.h"
#include "harness/system/guardian.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"
#include "results/text/units.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434 /* on every architecture; headers before Linux 5.3 lack it */
#endif

enum {
    SECOND_NS = 1000000000,
    POLL_NS = 1000000,
    CAPTURE_KEPT_BYTES = 1 << 16,
};

static bool redirect(int stream, int target)
{
    if (stream == STREAM_NULL) {
        stream = open("/dev/null", O_RDWR | O_CLOEXEC);
    } else if (stream == STREAM_INHERIT) {
        return true;
    }
    return stream >= 0 && dup2(stream, target) >= 0 && fcntl(target, F_SETFD, 0) == 0;
}

/* Returns only on failure. */
static void become(const struct process_options *options, pid_t parent)
{
    setpgid(0, 0);
    guardian_watch(getpid());
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) {
        return;
    }
    /* Outside the terminal's foreground group, touching the terminal must not stop the child. */
    signal(SIGTTOU, SIG_IGN);
    signal(SIGTTIN, SIG_IGN);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_DFL);
    if (!redirect(options->input, STDIN_FILENO) || !redirect(options->output, STDOUT_FILENO) ||
        !redirect(options->errors, STDERR_FILENO) ||
        (options->folder && chdir(options->folder) != 0)) {
        return;
    }
    execvpe(options->arguments[0], (char *const *)options->arguments,
            options->environment ? options->environment->variables : environ);
}

bool process_start(struct process *process, const struct process_options *options,
                   struct error *error)
{
    int report[2]; /* closes on exec, or carries the errno that prevented it */
    *process = (struct process){0};
    if (!guardian_start() || pipe2(report, O_CLOEXEC) != 0) {
        return FAIL(error, "cannot start %s: %s", options->arguments[0], strerror(errno));
    }
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        become(options, parent);
        (void)!write(report[1], &errno, sizeof errno);
        _exit(127);
    }
    int cause = pid < 0 ? errno : 0;
    close(report[1]);
    if (pid > 0) {
        process->pid = pid;
        guardian_note(pid);
        (void)!read(report[0], &cause, sizeof cause);
    }
    close(report[0]);
    if (cause != 0) {
        process_finish(process);
        return FAIL(error, "cannot start %s: %s", options->arguments[0], strerror(cause));
    }
    return true;
}

/* Leaves the child unreaped, so that its group's number cannot pass to another. */
static bool has_ended(const struct process *process)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process->pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0 ||
           info.si_pid != 0;
}

bool process_wait(const struct process *process, int64_t timeout_ns)
{
    /* Before Linux 5.3 there is no descriptor to wait on, and the loop polls. */
    struct pollfd child = {(int)syscall(SYS_pidfd_open, process->pid, 0), POLLIN, 0};
    int64_t start = clock_now_ns();
    int64_t left = timeout_ns;
    while (!has_ended(process) && left > 0) {
        int64_t wait = child.fd < 0 && left > POLL_NS ? POLL_NS : left;
        if (ppoll(&child, 1, &(struct timespec){wait / SECOND_NS, wait % SECOND_NS}, NULL) < 0) {
            break;
        }
        left = timeout_ns - (clock_now_ns() - start);
    }
    if (child.fd >= 0) {
        close(child.fd);
    }
    return has_ended(process);
}

bool process_was_interrupted(const struct process *process)
{
    siginfo_t info = {0};
    waitid(P_PID, (id_t)process->pid, &info, WEXITED | WNOHANG | WNOWAIT);
    return info.si_pid != 0 &&
           info.si_status == (info.si_code == CLD_EXITED ? 128 + SIGINT : SIGINT);
}

void process_finish(struct process *process)
{
    if (process->pid <= 0 || process->is_finished) {
        return;
    }
    kill(-process->pid, SIGKILL);
    kill(process->pid, SIGKILL);
    guardian_forget(process->pid);
    TEMP_FAILURE_RETRY(wait4(process->pid, &process->status, 0, &process->usage));
    process->is_finished = true;
}

bool process_succeeded(const struct process *process, struct error *error)
{
    if (WIFSIGNALED(process->status)) {
        int number = WTERMSIG(process->status);
        const char *name = sigabbrev_np(number);
        return FAIL(error, "was killed by SIG%s (%s)", name ? name : "?", strsignal(number));
    }
    return WEXITSTATUS(process->status) == 0 ||
           FAIL(error, "exited with status %d", WEXITSTATUS(process->status));
}

bool process_run(struct process *process, const struct process_options *options, int64_t timeout_ns,
                 struct error *error)
{
    if (!process_start(process, options, error)) {
        return false;
    }
    int64_t start = clock_now_ns();
    bool ended = false;
    while (!ended && !interrupted() && (!timeout_ns || clock_now_ns() - start < timeout_ns)) {
        ended = process_wait(process, SECOND_NS / 20);
    }
    process_finish(process);
    if (!ended && interrupted()) {
        return FAIL(error, "%s was interrupted", options->arguments[0]);
    }
    return ended || FAIL(error, "%s timed out after %s", options->arguments[0],
                         units_format(UNIT_NANOSECONDS, (double)timeout_ns).text);
}

int capture_open(struct error *error)
{
    int capture = memfd_create("pymembench", MFD_CLOEXEC);
    if (capture < 0) {
        error_format(error, "cannot create a file in memory: %s", strerror(errno));
    }
    return capture;
}

void capture_close(int capture)
{
    if (capture > 0) {
        close(capture);
    }
}

void capture_trim(int capture)
{
    off_t spare = capture > 0 ? lseek(capture, 0, SEEK_CUR) - CAPTURE_KEPT_BYTES : 0;
    if (spare > CAPTURE_KEPT_BYTES) {
        fallocate(capture, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, spare);
    }
}

/* After FNV-1a; the added 1 makes zero bytes count from the start. */
void capture_hash(int capture, struct stream_hash *hash)
{
    unsigned char bytes[1 << 14];
    struct stat status;
    off_t end = capture > 0 && fstat(capture, &status) == 0 ? status.st_size : 0;
    ssize_t count = 0;
    while (hash->length < end && (count = pread(capture, bytes, sizeof bytes, hash->length)) > 0) {
        for (ssize_t index = 0; index < count; index++) {
            hash->value = ((hash->value ^ bytes[index]) + 1) * UINT64_C(0x100000001b3);
        }
        hash->length += count;
    }
    if (count > 0) {
        fallocate(capture, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, hash->length);
    }
}

char *capture_text(int capture, size_t limit)
{
    struct stat status;
    size_t size = fstat(capture, &status) == 0 ? (size_t)status.st_size : 0;
    size_t wanted = size < limit ? size : limit;
    char *text = memory_array(wanted + 2, 1);
    (void)!pread(capture, text, wanted, (off_t)(size - wanted));
    return text;
}

void capture_explain(int capture, struct error *error)
{
    char *tail = capture_text(capture, 600);
    for (size_t length = strlen(tail); length > 0 && tail[length - 1] == '\n'; length--) {
        tail[length - 1] = '\0';
    }
    if (*tail) {
        error_format(error, "%s: %s", error->message, tail);
    }
    free(tail);
}

/* An anonymous file that holds the text, to be read from its start; negative on failure. */
static int input_open(const char *text, struct error *error)
{
    int input = capture_open(error);
    if (input >= 0 && pwrite(input, text, strlen(text), 0) != (ssize_t)strlen(text)) {
        error_format(error, "cannot write a file in memory: %s", strerror(errno));
        close(input);
        return -1;
    }
    return input;
}

char *process_output(const char *const *arguments, const struct environment *environment,
                     int64_t timeout_ns, struct error *error)
{
    return process_filter(arguments, environment, NULL, timeout_ns, error);
}

char *process_filter(const char *const *arguments, const struct environment *environment,
                     const char *input, int64_t timeout_ns, struct error *error)
{
    struct process_options options = {
        .arguments = arguments,
        .environment = environment,
        .input = input ? input_open(input, error) : STREAM_NULL,
        .output = capture_open(error),
        .errors = capture_open(error),
    };
    struct process process;
    char *output = NULL;
    if (options.input >= 0 && options.output >= 0 && options.errors >= 0 &&
        process_run(&process, &options, timeout_ns, error)) {
        if (process_succeeded(&process, error)) {
            output = capture_text(options.output, SIZE_MAX);
        } else {
            error_format(error, "%s %s", arguments[0], error->message);
            capture_explain(options.errors, error);
        }
    }
    if (input) {
        close(options.input);
    }
    close(options.output);
    close(options.errors);
    return output;
}

static bool is_program(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

char *program_find(const char *name)
{
    if (strchr(name, '/')) {
        return is_program(name) ? text_copy(name) : NULL;
    }
    const char *folders = getenv("PATH");
    for (folders = folders ? folders : "/usr/bin:/bin"; folders;) {
        int length = (int)strcspn(folders, ":");
        char *path = text_format("%.*s%s/%s", length, folders, length ? "" : ".", name);
        if (is_program(path)) {
            return path;
        }
        free(path);
        folders = folders[length] ? folders + length + 1 : NULL;
    }
    return NULL;
}
