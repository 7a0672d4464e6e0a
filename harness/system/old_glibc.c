/* make includes old_glibc.h, which declares these functions. */

#include <dirent.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#if !__GLIBC_PREREQ(2, 30)
int gettid(void)
{
    return (int)syscall(SYS_gettid);
}
#endif

#if !__GLIBC_PREREQ(2, 32)
#define NAMED(name) [SIG##name] = #name

const char *sigabbrev_np(int number)
{
    static const char *const names[NSIG] = {
        NAMED(HUP),  NAMED(INT),    NAMED(QUIT), NAMED(ILL),    NAMED(TRAP), NAMED(ABRT),
        NAMED(BUS),  NAMED(FPE),    NAMED(KILL), NAMED(USR1),   NAMED(SEGV), NAMED(USR2),
        NAMED(PIPE), NAMED(ALRM),   NAMED(TERM), NAMED(STKFLT), NAMED(CHLD), NAMED(CONT),
        NAMED(STOP), NAMED(TSTP),   NAMED(TTIN), NAMED(TTOU),   NAMED(URG),  NAMED(XCPU),
        NAMED(XFSZ), NAMED(VTALRM), NAMED(PROF), NAMED(WINCH),  NAMED(POLL), NAMED(PWR),
        NAMED(SYS),
    };
    return number > 0 && number < NSIG ? names[number] : NULL;
}
#endif

#if !__GLIBC_PREREQ(2, 34)
/* The limit on descriptors can be a billion, so the loop reads which are open. */
static bool close_listed(int lowest)
{
    DIR *folder = opendir("/proc/self/fd");
    if (!folder) {
        return false;
    }
    for (const struct dirent *entry; (entry = readdir(folder));) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (*entry->d_name != '.' && descriptor >= lowest && descriptor != dirfd(folder)) {
            close(descriptor);
        }
    }
    closedir(folder);
    return true;
}

void closefrom(int lowest)
{
    long limit = close_listed(lowest) ? 0 : sysconf(_SC_OPEN_MAX);
    for (int descriptor = lowest; descriptor < limit; descriptor++) {
        close(descriptor);
    }
}
#endif
