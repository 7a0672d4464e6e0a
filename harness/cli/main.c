#include "harness/cli/command.h"
#include "harness/system/interrupt.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    (void)count;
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

    enum exit_code code = command_dispatch((const char *const *)arguments);
    errno = 0;
    if ((fflush(stdout) != 0 || ferror(stdout)) && errno != EPIPE && errno != 0) {
        complain("cannot write to standard output: %s", strerror(errno));
        code = EXIT_USAGE;
    }
    interrupt_resend();
    return (int)code;
}
