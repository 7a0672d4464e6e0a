#include "harness/system/guardian.h"

#include "harness/system/tree.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_GROUPS = 256,
    MAX_FOLDERS = 16,
    REMOVAL_TRIES = 50,
    REMOVAL_PAUSE_US = 20000,
};

/* A message about a group ends after `group`. */
struct message {
    pid_t group; /* to watch, or the negative of a group to forget */
    bool forgets_folder;
    char folder[PATH_MAX];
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

static void replace_folder(char (*folders)[PATH_MAX], const char *old, const char *new)
{
    for (size_t index = 0; index < MAX_FOLDERS; index++) {
        if (strcmp(folders[index], old) == 0) {
            snprintf(folders[index], PATH_MAX, "%s", new);
            return;
        }
    }
}

/* A process that was just killed may still create a file. */
static void remove_folder(const char *path)
{
    for (int tries = 0; tries < REMOVAL_TRIES && path_exists(path); tries++) {
        usleep(REMOVAL_PAUSE_US);
        tree_remove(path);
    }
}

static _Noreturn void guard(int socket)
{
    pid_t groups[MAX_GROUPS] = {0};
    char folders[MAX_FOLDERS][PATH_MAX] = {""};
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    /* Under another name, `pkill pymembench` leaves it to do its job. */
    prctl(PR_SET_NAME, "pmb-guardian");
    dup2(socket, STDIN_FILENO);
    closefrom(STDOUT_FILENO);

    struct message message;
    while (recv(STDIN_FILENO, &message, sizeof message, 0) > 0) {
        if (message.group > 0) {
            replace(groups, 0, message.group);
        } else if (message.group < 0) {
            replace(groups, -message.group, 0);
        } else if (message.forgets_folder) {
            replace_folder(folders, message.folder, "");
        } else {
            replace_folder(folders, "", message.folder);
        }
    }
    for (size_t index = 0; index < MAX_GROUPS; index++) {
        if (groups[index] > 0) {
            kill(-groups[index], SIGKILL);
        }
    }
    for (size_t index = 0; index < MAX_FOLDERS; index++) {
        remove_folder(folders[index]);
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
    if (group != 0) {
        send(channel, &group, sizeof group, MSG_NOSIGNAL);
    }
}

void guardian_forget(pid_t group)
{
    guardian_watch(-group);
    replace(noted, group, 0);
}

static void send_folder(const char *path, bool forgets)
{
    struct message message = {.forgets_folder = forgets};
    snprintf(message.folder, sizeof message.folder, "%s", path);
    send(channel, &message, sizeof message, MSG_NOSIGNAL);
}

void guardian_watch_folder(const char *path)
{
    if (guardian_start()) {
        send_folder(path, false);
    }
}

void guardian_forget_folder(const char *path)
{
    send_folder(path, true);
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
