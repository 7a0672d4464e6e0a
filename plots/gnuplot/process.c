#include "plots/gnuplot/process.h"

#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    TIMEOUT_SECONDS = 120,
    ERROR_TAIL_BYTES = 600,
};

static void close_if_open(int descriptor)
{
    if (descriptor >= 0) {
        close(descriptor);
    }
}

/* Tells the parent through `report` why gnuplot could not be executed. */
static _Noreturn void become_gnuplot(const struct gnuplot *gnuplot, int input, int report,
                                     pid_t parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() == parent && dup2(input, STDIN_FILENO) >= 0 &&
        dup2(gnuplot->output, STDOUT_FILENO) >= 0 && dup2(gnuplot->errors, STDERR_FILENO) >= 0) {
        /* The locale would choose fonts and decimal signs. */
        setenv("LC_ALL", "C.UTF-8", 1);
        unsetenv("LANGUAGE");
        unsetenv("GNUTERM");
        alarm(TIMEOUT_SECONDS);
        /* Given a script by name, gnuplot stops at the first error. */
        execlp("gnuplot", "gnuplot", "--default-settings", "/proc/self/fd/0", NULL);
    }
    int cause = errno;
    _exit(write(report, &cause, sizeof cause) < 0 ? 126 : 127);
}

/* Zero, or the errno of what went wrong. */
static int spawn(struct gnuplot *gnuplot, int input)
{
    int report[2];
    if (pipe2(report, O_CLOEXEC) != 0) {
        return errno;
    }
    pid_t parent = getpid();
    gnuplot->pid = fork();
    if (gnuplot->pid == 0) {
        become_gnuplot(gnuplot, input, report[1], parent);
    }
    int cause = gnuplot->pid < 0 ? errno : 0;
    close(report[1]);
    if (TEMP_FAILURE_RETRY(read(report[0], &cause, sizeof cause)) > 0) {
        TEMP_FAILURE_RETRY(waitpid(gnuplot->pid, NULL, 0));
    }
    close(report[0]);
    return cause;
}

bool gnuplot_start(struct gnuplot *gnuplot, const char *script, struct error *error)
{
    int input = memfd_create("script", MFD_CLOEXEC);
    gnuplot->output = memfd_create("picture", MFD_CLOEXEC);
    gnuplot->errors = memfd_create("errors", MFD_CLOEXEC);
    size_t size = strlen(script);
    errno = EFBIG; /* the cause of a short write, which sets none */
    bool ready = input >= 0 && gnuplot->output >= 0 && gnuplot->errors >= 0 &&
                 pwrite(input, script, size, 0) == (ssize_t)size;
    int cause = ready ? spawn(gnuplot, input) : errno;
    close_if_open(input);
    if (ready && cause == 0) {
        return true;
    }
    close_if_open(gnuplot->output);
    close_if_open(gnuplot->errors);
    return FAIL(error, "gnuplot %s%s; on Debian or Ubuntu: apt-get install gnuplot-nox",
                cause == ENOENT ? "is not installed" : "could not be started: ",
                cause == ENOENT ? "" : strerror(cause));
}

/* Closes the file. */
static struct picture take_contents(int file)
{
    off_t end = lseek(file, 0, SEEK_END);
    size_t size = end > 0 ? (size_t)end : 0;
    struct picture contents = {.bytes = memory_array(size + 1, 1)};
    if (pread(file, contents.bytes, size, 0) == (ssize_t)size) {
        contents.size = size;
    }
    close(file);
    return contents;
}

bool gnuplot_finish(struct gnuplot *gnuplot, struct picture *picture, struct error *error)
{
    int status = 0;
    TEMP_FAILURE_RETRY(waitpid(gnuplot->pid, &status, 0));
    *picture = take_contents(gnuplot->output);
    struct picture said = take_contents(gnuplot->errors);
    bool drawn = status == 0 && picture->size > 0;
    if (WIFSIGNALED(status)) {
        error_format(error, "gnuplot was stopped: %s",
                     WTERMSIG(status) == SIGALRM ? "it took too long"
                                                 : strsignal(WTERMSIG(status)));
    } else if (!drawn) {
        while (said.size > 0 && said.bytes[said.size - 1] == '\n') {
            said.bytes[--said.size] = '\0';
        }
        const char *tail = said.bytes;
        tail += said.size > ERROR_TAIL_BYTES ? said.size - ERROR_TAIL_BYTES : 0;
        error_format(error, "gnuplot failed (5.4 or later, with pngcairo, is needed): %s",
                     *tail ? tail : "it drew nothing");
    }
    free(said.bytes);
    return drawn;
}
