#include "harness/profile/watch/strays.h"

#include "harness/profile/watch/activity.h"
#include "harness/system/guardian.h"
#include "results/memory.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t *list_children(size_t *count)
{
    pid_t *children = NULL;
    *count = 0;
    DIR *folder = opendir("/proc");
    for (struct dirent *item; folder && (item = readdir(folder));) {
        pid_t pid = (pid_t)strtol(item->d_name, NULL, 10);
        if (pid > 0 && activity_of(pid).parent == getpid()) {
            children = memory_resize(children, *count + 1, sizeof pid);
            children[(*count)++] = pid;
        }
    }
    if (folder) {
        closedir(folder);
    }
    return children;
}

struct strays strays_adopt(void)
{
    struct strays strays;
    guardian_start();
    strays.earlier = list_children(&strays.earlier_count);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    return strays;
}

static bool is_stray(const struct strays *strays, pid_t pid)
{
    for (size_t index = 0; index < strays->earlier_count; index++) {
        if (strays->earlier[index] == pid) {
            return false;
        }
    }
    return pid > 0;
}

void strays_reap(const struct strays *strays, pid_t command, pid_t load)
{
    for (;;) {
        siginfo_t ended = {0};
        if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid == command ||
            ended.si_pid == load || !is_stray(strays, ended.si_pid)) {
            return;
        }
        waitpid(ended.si_pid, NULL, 0);
    }
}

void strays_end(struct strays *strays)
{
    /* Each death may hand the harness more orphans. */
    for (bool has_killed = true; has_killed;) {
        size_t count = 0;
        pid_t *children = list_children(&count);
        has_killed = false;
        for (size_t index = 0; index < count; index++) {
            if (is_stray(strays, children[index]) && kill(children[index], SIGKILL) == 0) {
                TEMP_FAILURE_RETRY(waitpid(children[index], NULL, 0));
                has_killed = true;
            }
        }
        free(children);
    }
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    free(strays->earlier);
    *strays = (struct strays){0};
}
