#include "harness/cli/command.h"
#include "harness/system/interrupt.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A reader that has gone, such as `head`, is no error. An earlier flush may have met the failure,
 * and then its cause is lost. */
static bool finish_output(void)
{
    int cause = fflush(stdout) == 0 ? 0 : errno;
    struct stat status;
    if (!ferror(stdout) || (fstat(STDOUT_FILENO, &status) == 0 &&
                            (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)))) {
        return true;
    }
    complain("cannot write to standard output: %s", cause ? strerror(cause) : "is the disk full?");
    return false;
}

static void prepare_process(void)
{
    /* A closed standard stream would give its number to the next file that is opened. */
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++) {
        if (fcntl(stream, F_GETFD) < 0) {
            open("/dev/null", O_RDWR);
        }
    }
    /* A reader that goes away, or a limit on file size, is a failed write and no reason to die with
     * results unsaved. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
}

int main(int count, char **arguments)
{
    /* The program of `exec` inherits the streams and the signals as they were given to us. */
    if (count < 2 || strcmp(arguments[1], "exec") != 0) {
        prepare_process();
    }
    enum exit_code code = command_dispatch((const char *const *)arguments);
    if (!finish_output()) {
        code = EXIT_USAGE;
    }
    interrupt_resend();
    return (int)code;
}
