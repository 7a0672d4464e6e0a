/* Stands in front of the C library's functions that take hold of a file, a lock or an address.
 *
 * It changes no argument and no result, and writes only to its list. Its functions leave errno
 * alone and allocate nothing, as they may run in a signal handler or between vfork and exec. */
#undef _FORTIFY_SOURCE
#include "harness/injected/common/interpose.h"
#include "harness/injected/protocol/resources.h"
#include "harness/system/shared_memory.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static struct resource_list *list;

__attribute__((constructor)) static void on_load(void)
{
    list = shared_memory_join(getenv(RESOURCES_VARIABLE), sizeof *list);
}

static void note(const char *verb, const char *name)
{
    size_t length = strlen(verb) + 1 + strlen(name) + 1;
    size_t start = list ? atomic_fetch_add(&list->used, length) : 0;
    if (list && start + length <= sizeof list->text) {
        stpcpy(stpcpy(stpcpy(list->text + start, verb), " "), name);
    }
}

static size_t name_descriptor(int descriptor, char *name)
{
    char link[48] = "/proc/self/cwd";
    int cause = errno;
    if (descriptor != AT_FDCWD) {
        snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    }
    ssize_t length = readlink(link, name, PATH_MAX - 1);
    name[length > 0 ? length : 0] = '\0';
    errno = cause;
    return strlen(name);
}

/* Two copies of a program cannot collide over a device, a pipe, an unnamed file or /proc. */
static void note_descriptor(const char *verb, int descriptor)
{
    char name[PATH_MAX];
    struct stat status;
    if (descriptor >= 0 && fstat(descriptor, &status) == 0 && !S_ISCHR(status.st_mode) &&
        status.st_nlink > 0 && name_descriptor(descriptor, name) && *name == '/' &&
        strncmp(name, "/proc/", strlen("/proc/")) != 0) {
        note(verb, name);
    }
}

static void note_opening(int descriptor, int flags)
{
    if ((flags & O_ACCMODE) != O_RDONLY || flags & O_CREAT) {
        note_descriptor("writes", descriptor);
    }
}

static void note_path(int result, const char *verb, int folder, const char *path)
{
    char name[PATH_MAX] = "";
    if (result == 0) {
        size_t length = *path == '/' ? 0 : name_descriptor(folder, name);
        snprintf(name + length, sizeof name - length, "%s%s", length ? "/" : "", path);
        note(verb, name);
    }
}

static void note_address(int result, const char *verb, const struct sockaddr *address,
                         socklen_t size)
{
    const size_t offset = offsetof(struct sockaddr_un, sun_path);
    char name[160];
    if ((result != 0 && errno != EINPROGRESS) || size <= offset) {
        return;
    }
    if (address->sa_family == AF_UNIX) {
        const char *path = (const char *)address + offset;
        snprintf(name, sizeof name, "the socket %.*s", (int)(size - offset) - !*path,
                 path + !*path);
        note(verb, name);
    } else if (address->sa_family == AF_INET || address->sa_family == AF_INET6) {
        int port = ntohs(((const struct sockaddr_in *)address)->sin_port);
        snprintf(name, sizeof name, "port %d", port);
        if (port != 0) { /* 0 asks for any that is free */
            note(verb, name);
        }
    }
}

static const char *same_path(const char *path, int flags)
{
    (void)flags;
    return path;
}

// NOLINTBEGIN(bugprone-macro-parentheses): these are types, lists and statements
#define FILE_FUNCTIONS(suffix)                                                                     \
    DEFINE_OPEN_HOOKS(suffix, same_path, note_opening)                                             \
    INTERPOSE(int, openat##suffix, (int folder, const char *path, int flags, ...),                 \
              READ_ONE_MORE(int, flags), (folder, path, flags, more), note_opening(result, flags)) \
    INTERPOSE(int, __open##suffix##_2, (const char *path, int flags), , (path, flags),             \
              note_opening(result, flags))                                                         \
    INTERPOSE(int, creat##suffix, (const char *path, mode_t mode), , (path, mode),                 \
              note_opening(result, O_CREAT))                                                       \
    INTERPOSE(int, lockf##suffix, (int file, int command, off64_t length), ,                       \
              (file, command, length), note_descriptor("locks", file))                             \
    INTERPOSE(int, fcntl##suffix, (int file, int command, ...), READ_ONE_MORE(void *, command),    \
              (file, command, more),                                                               \
              note_descriptor("locks", result == 0 && is_write_lock(command, more) ? file : -1))

#define PATH_FUNCTION(name, verb, folder, parameters, ...)                                         \
    INTERPOSE(int, name, parameters, , (__VA_ARGS__), note_path(result, verb, folder, path))
// NOLINTEND(bugprone-macro-parentheses)

static int is_write_lock(int command, const struct flock *lock)
{
    return (command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK ||
            command == F_OFD_SETLKW) &&
           lock->l_type == F_WRLCK;
}

// clang-format off
FILE_FUNCTIONS()
FILE_FUNCTIONS(64)
PATH_FUNCTION(mkdir, "creates", AT_FDCWD, (const char *path, mode_t mode), path, mode)
PATH_FUNCTION(mkdirat, "creates", at, (int at, const char *path, mode_t mode), at, path, mode)
PATH_FUNCTION(mkfifo, "creates", AT_FDCWD, (const char *path, mode_t mode), path, mode)
PATH_FUNCTION(link, "creates", AT_FDCWD, (const char *old, const char *path), old, path)
PATH_FUNCTION(symlink, "creates", AT_FDCWD, (const char *old, const char *path), old, path)
PATH_FUNCTION(rename, "writes", AT_FDCWD, (const char *old, const char *path), old, path)
PATH_FUNCTION(renameat, "writes", at, (int from, const char *old, int at, const char *path),
              from, old, at, path)
PATH_FUNCTION(unlink, "removes", AT_FDCWD, (const char *path), path)
PATH_FUNCTION(unlinkat, "removes", at, (int at, const char *path, int flags), at, path, flags)
PATH_FUNCTION(remove, "removes", AT_FDCWD, (const char *path), path)
PATH_FUNCTION(rmdir, "removes", AT_FDCWD, (const char *path), path)
INTERPOSE(int, shm_open, (const char *name, int flags, mode_t mode), , (name, flags, mode),
          note_opening(result, flags))
INTERPOSE(int, flock, (int file, int how), , (file, how),
          note_descriptor("locks", result == 0 && how & LOCK_EX ? file : -1))
INTERPOSE(int, bind, (int end, const struct sockaddr *address, socklen_t size), ,
          (end, address, size), note_address(result, "binds", address, size))
INTERPOSE(int, connect, (int end, const struct sockaddr *address, socklen_t size), ,
          (end, address, size), note_address(result, "connects to", address, size))
// clang-format on
