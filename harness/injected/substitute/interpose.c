/* Stands in front of the functions by which Python opens a script. It changes only the path of a
 * call that opens the original for reading. */
#undef _FORTIFY_SOURCE
#include "harness/injected/common/interpose.h"
#include "harness/injected/protocol/substitute.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static char *original;
static char *substitute;
static struct stat original_status;

__attribute__((constructor)) static void on_load(void)
{
    const char *paths[] = {getenv(ORIGINAL_VARIABLE), getenv(SUBSTITUTE_VARIABLE)};
    if (paths[0] && paths[1] && stat(paths[0], &original_status) == 0) {
        original = strdup(paths[0]);
        substitute = strdup(paths[1]);
    }
}

static const char *choose_path(const char *path, int flags)
{
    bool only_reads = (flags & O_ACCMODE) == O_RDONLY;
    int cause = errno;
    struct stat status;
    bool is_original = original && substitute && only_reads && path &&
                       strcmp(basename(path), basename(original)) == 0 &&
                       stat(path, &status) == 0 && status.st_dev == original_status.st_dev &&
                       status.st_ino == original_status.st_ino;
    errno = cause;
    return is_original ? substitute : path;
}

static void ignore_opening(int descriptor, int flags)
{
    (void)descriptor;
    (void)flags;
}

// clang-format off
DEFINE_OPEN_HOOKS(, choose_path, ignore_opening)
DEFINE_OPEN_HOOKS(64, choose_path, ignore_opening)
// clang-format on
