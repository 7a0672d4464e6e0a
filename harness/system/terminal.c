#include "harness/system/terminal.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

bool terminal_lend(pid_t group)
{
    if (tcgetpgrp(STDIN_FILENO) != getpgrp() || tcsetpgrp(STDIN_FILENO, group) != 0) {
        return false;
    }
    kill(-group, SIGCONT); /* it may have tried to read already */
    return true;
}

void terminal_take_back(void)
{
    void (*handler)(int) = signal(SIGTTOU, SIG_IGN);
    tcsetpgrp(STDIN_FILENO, getpgrp());
    signal(SIGTTOU, handler);
}

bool terminal_follow_stop(pid_t group)
{
    siginfo_t change = {0};
    if (waitid(P_PID, group, &change, WSTOPPED | WNOHANG) != 0 || change.si_pid == 0) {
        return true;
    }
    terminal_take_back();
    kill(0, SIGTSTP);
    bool is_lent = terminal_lend(group);
    kill(-group, SIGCONT);
    return is_lent;
}
