#include "harness/system/orphans.h"

#include "harness/system/activity.h"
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

struct orphans orphans_adopt(void)
{
    struct orphans orphans;
    guardian_start();
    orphans.earlier = list_children(&orphans.earlier_count);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    return orphans;
}

bool orphans_include(const struct orphans *orphans, pid_t pid)
{
    for (size_t index = 0; index < orphans->earlier_count; index++) {
        if (orphans->earlier[index] == pid) {
            return false;
        }
    }
    return pid > 0 && !guardian_has(pid);
}

void orphans_reap(const struct orphans *orphans)
{
    for (;;) {
        siginfo_t ended = {0};
        if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 ||
            !orphans_include(orphans, ended.si_pid)) {
            return;
        }
        waitpid(ended.si_pid, NULL, 0);
    }
}

void orphans_end(struct orphans *orphans)
{
    /* Each death may hand the harness more orphans. */
    for (bool has_killed = true; has_killed;) {
        size_t count = 0;
        pid_t *children = list_children(&count);
        has_killed = false;
        for (size_t index = 0; index < count; index++) {
            if (orphans_include(orphans, children[index]) && kill(children[index], SIGKILL) == 0) {
                TEMP_FAILURE_RETRY(waitpid(children[index], NULL, 0));
                has_killed = true;
            }
        }
        free(children);
    }
    prctl(PR_SET_CHILD_SUBREAPER, 0);
    free(orphans->earlier);
    *orphans = (struct orphans){0};
}
