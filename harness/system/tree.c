#include "harness/system/tree.h"

#include "harness/system/interrupt.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    BYTES_AT_ONCE = 1 << 26,
    BYTES_OF_AN_ENTRY = 16384, /* stands for the time that creating one takes */
};

bool path_exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

static FTS *walk_open(const char *path)
{
    return fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
}

static bool copy_file(const char *from, const char *to, const struct stat *status)
{
    int source = open(from, O_RDONLY | O_CLOEXEC);
    int target = source < 0 ? -1
                            : open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                                   status->st_mode & ACCESSPERMS);
    ssize_t sent = target < 0 ? -1 : 1;
    while (sent > 0) {
        sent = sendfile(target, source, NULL, BYTES_AT_ONCE);
    }
    int cause = errno;
    if (target >= 0) {
        futimens(target, (const struct timespec[]){status->st_atim, status->st_mtim});
        close(target);
    }
    if (source >= 0) {
        close(source);
    }
    errno = cause;
    return sent == 0;
}

static bool copy_entry(const FTSENT *entry, const char *to)
{
    char target[PATH_MAX] = "";
    switch (entry->fts_info) {
    case FTS_D:
        return mkdir(to, ACCESSPERMS) == 0;
    case FTS_F:
        return copy_file(entry->fts_path, to, entry->fts_statp);
    case FTS_SL:
    case FTS_SLNONE:
        return readlink(entry->fts_path, target, sizeof target - 1) > 0 && symlink(target, to) == 0;
    default:
        errno = entry->fts_errno;
        return errno == 0;
    }
}

bool tree_copy(const char *from, const char *to, struct error *error)
{
    char *folder = path_folder(to);
    bool ok = folder_create(folder, error);
    free(folder);
    FTS *walk = ok ? walk_open(from) : NULL;
    for (const FTSENT *entry = NULL; ok && walk && (entry = fts_read(walk));) {
        char *place = text_format("%s%s", to, entry->fts_path + strlen(from));
        ok = (!interrupted() || FAIL(error, "interrupted")) &&
             (path_exists(place) || copy_entry(entry, place) ||
              FAIL(error, "cannot copy %s to %s: %s", entry->fts_path, place, strerror(errno)));
        free(place);
    }
    if (walk) {
        fts_close(walk);
    }
    return ok;
}

void tree_remove(const char *path)
{
    FTS *walk =
        fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL | FTS_NOCHDIR | FTS_XDEV, NULL);
    for (const FTSENT *entry = NULL; walk && (entry = fts_read(walk));) {
        if (entry->fts_info != FTS_D) {
            remove(entry->fts_path);
        }
    }
    if (walk) {
        fts_close(walk);
    }
}

int64_t tree_size(const char *path, int64_t limit)
{
    int64_t size = 0;
    FTS *walk = walk_open(path);
    for (const FTSENT *entry = NULL; walk && size <= limit && (entry = fts_read(walk));) {
        size += BYTES_OF_AN_ENTRY + (entry->fts_info == FTS_F ? entry->fts_statp->st_size : 0);
    }
    if (walk) {
        fts_close(walk);
    }
    return size;
}
