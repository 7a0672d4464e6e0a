#include "harness/system/guardian.h"

#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_GROUPS = 256
};

static int channel = -1;
static pid_t guardian;
static pid_t noted[MAX_GROUPS];

static void replace(pid_t *groups, pid_t old, pid_t new)
{
    for (size_t index = 0; index < MAX_GROUPS; index++) {
        if (groups[index] == old) {
            groups[index] = new;
            return;
        }
    }
}

/* A message is a group to watch, or the negative of one to forget. */
static _Noreturn void guard(int socket)
{
    pid_t groups[MAX_GROUPS] = {0};
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    /* Under another name, `pkill pymembench` leaves it to do its job. */
    prctl(PR_SET_NAME, "pmb-guardian");
    dup2(socket, STDIN_FILENO);
    closefrom(STDOUT_FILENO);

    pid_t message = 0;
    while (recv(STDIN_FILENO, &message, sizeof message, 0) == sizeof message) {
        replace(groups, message > 0 ? 0 : -message, message > 0 ? message : 0);
    }
    for (size_t index = 0; index < MAX_GROUPS; index++) {
        if (groups[index] > 0) {
            kill(-groups[index], SIGKILL);
        }
    }
    _exit(0);
}

static void dismiss(void)
{
    /* A forked copy of the harness that exits is not the guardian's parent, and only closes. */
    if (waitpid(guardian, NULL, WNOHANG) == 0) {
        shutdown(channel, SHUT_WR);
        waitpid(guardian, NULL, 0);
    }
}

bool guardian_start(void)
{
    int ends[2];
    if (channel >= 0) {
        return true;
    }
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return false;
    }
    guardian = fork();
    if (guardian == 0) {
        close(ends[0]);
        guard(ends[1]);
    }
    int cause = errno;
    close(ends[1]);
    if (guardian < 0) {
        close(ends[0]);
        errno = cause;
        return false;
    }
    channel = ends[0];
    atexit(dismiss);
    return true;
}

void guardian_watch(pid_t group)
{
    send(channel, &group, sizeof group, MSG_NOSIGNAL);
}

void guardian_forget(pid_t group)
{
    guardian_watch(-group);
    replace(noted, group, 0);
}

void guardian_note(pid_t group)
{
    replace(noted, 0, group);
}

bool guardian_has(pid_t group)
{
    size_t index = 0;
    while (index < MAX_GROUPS && noted[index] != group) {
        index++;
    }
    return index < MAX_GROUPS;
}
