#include "results/files/output_file.h"

#include "results/files/own_files.h"
#include "results/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

char *path_folder(const char *path)
{
    char *scratch = text_copy(path);
    char *folder = text_copy(dirname(scratch));
    free(scratch);
    return folder;
}

bool path_is_special(const char *path)
{
    /* These may lead to a regular file, which the shell has open and which must not be replaced. */
    static const char *const streams[] = {"/dev/stdout", "/dev/stderr", "/dev/fd/",
                                          "/proc/self/fd/"};
    for (size_t index = 0; index < COUNT_OF(streams); index++) {
        if (strncmp(path, streams[index], strlen(streams[index])) == 0) {
            return true;
        }
    }
    struct stat status;
    return stat(path, &status) == 0 && !S_ISREG(status.st_mode);
}

bool folder_create(const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) == 0) {
        return S_ISDIR(status.st_mode) || FAIL(error, "%s is not a folder", path);
    }
    char *parent = path_folder(path);
    bool has_parent = strcmp(parent, path) == 0 || folder_create(parent, error);
    free(parent);
    return has_parent && (mkdir(path, 0777) == 0 || errno == EEXIST ||
                          FAIL(error, "cannot create %s: %s", path, strerror(errno)));
}

static bool cannot_write(const char *path, int cause, struct error *error)
{
    return FAIL(error, "cannot write %s: %s", path, strerror(cause));
}

static void release(struct output_file *file)
{
    free(file->path);
    free(file->temporary);
    *file = (struct output_file){0};
}

/* A file without a name leaves nothing behind if this process is killed. Not every file system has
 * them, and giving one its name takes /proc. */
static int create_temporary(struct output_file *file, const char *folder)
{
    unlink(file->temporary);
    int descriptor = access("/proc/self/fd", X_OK) == 0
                         ? open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666)
                         : -1;
    file->is_nameless = descriptor >= 0;
    if (descriptor < 0) {
        descriptor = open(file->temporary, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
    }
    struct stat replaced;
    if (descriptor >= 0 && stat(file->path, &replaced) == 0) {
        fchmod(descriptor, replaced.st_mode & ACCESSPERMS);
    }
    return descriptor;
}

static bool open_temporary(struct output_file *file, struct error *error)
{
    /* A rename would replace a read-only file, which its owner has asked us not to do. */
    if (access(file->path, W_OK) != 0 && errno != ENOENT) {
        return cannot_write(file->path, errno, error);
    }
    if (!file_may_be_replaced(file->path, error)) {
        return false;
    }
    static unsigned serial;
    char *folder = path_folder(file->path);
    file->temporary = text_format("%s/.pymembench-%d-%u.tmp", folder, (int)getpid(), serial++);
    bool has_folder = folder_create(folder, error);
    int descriptor = has_folder ? create_temporary(file, folder) : -1;
    int cause = errno;
    free(folder);
    if (!has_folder) {
        return FAIL(error, "cannot write %s: %s", file->path, error->message);
    }
    if (descriptor < 0) {
        return cannot_write(file->path, cause, error);
    }
    file->stream = fdopen(descriptor, "w");
    return file->stream || cannot_write(file->path, errno, error);
}

bool output_file_open(struct output_file *file, const char *path, struct error *error)
{
    *file = (struct output_file){0};
    if (path_is_special(path)) {
        file->path = text_copy(path);
        file->stream = fopen(path, "ae");
        if (!file->stream) {
            cannot_write(path, errno, error);
        }
    } else if (*path == '\0' || path[strlen(path) - 1] == '/') {
        cannot_write(path, EISDIR, error);
    } else {
        /* Through a symbolic link, not over it. */
        struct stat status;
        bool is_link = lstat(path, &status) == 0 && S_ISLNK(status.st_mode);
        file->path = is_link ? realpath(path, NULL) : NULL;
        file->path = file->path ? file->path : text_copy(path);
        open_temporary(file, error);
    }
    if (!file->stream) {
        release(file);
        return false;
    }
    return true;
}

static bool flush(struct output_file *file)
{
    return fflush(file->stream) == 0 && !ferror(file->stream) &&
           (!file->temporary || fsync(fileno(file->stream)) == 0);
}

static bool move_into_place(const struct output_file *file)
{
    char link[40];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fileno(file->stream));
    return (!file->is_nameless ||
            linkat(AT_FDCWD, link, AT_FDCWD, file->temporary, AT_SYMLINK_FOLLOW) == 0) &&
           rename(file->temporary, file->path) == 0;
}

bool output_file_commit(struct output_file *file, struct error *error)
{
    if (!flush(file) || (file->temporary && !move_into_place(file))) {
        cannot_write(file->path, errno ? errno : EIO, error);
        output_file_discard(file);
        return false;
    }
    fclose(file->stream);
    release(file);
    return true;
}

void output_file_discard(struct output_file *file)
{
    if (file->stream) {
        fclose(file->stream);
    }
    if (file->temporary) {
        unlink(file->temporary);
    }
    release(file);
}

bool output_file_write(const char *path, const void *bytes, size_t size, struct error *error)
{
    struct output_file file;
    if (!output_file_open(&file, path, error)) {
        return false;
    }
    fwrite(bytes, 1, size, file.stream);
    return output_file_commit(&file, error);
}

bool output_file_check(const char *path, struct error *error)
{
    struct stat status;
    if (path_is_special(path) && !(stat(path, &status) == 0 && S_ISDIR(status.st_mode))) {
        /* Opening a pipe would wait for its reader, and closing it would end the stream. */
        return access(path, W_OK) == 0 || cannot_write(path, errno, error);
    }
    struct output_file file;
    if (!output_file_open(&file, path, error)) {
        return false;
    }
    /* One byte shows whether the disk is full already. */
    fputc('\n', file.stream);
    bool has_room = flush(&file) || cannot_write(path, errno, error);
    output_file_discard(&file);
    return has_room;
}
