#include "results/files/output_file.h"

#include "results/memory.h"

#include <errno.h>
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

static bool open_temporary(struct output_file *file, struct error *error)
{
    /* A rename would replace a read-only file, which its owner has asked us not to do. */
    if (access(file->path, W_OK) != 0 && errno != ENOENT) {
        return cannot_write(file->path, errno, error);
    }
    static unsigned serial;
    char *folder = path_folder(file->path);
    file->temporary = text_format("%s/.pymembench-%d-%u.tmp", folder, (int)getpid(), serial++);
    bool has_folder = folder_create(folder, error);
    free(folder);
    if (!has_folder) {
        return FAIL(error, "cannot write %s: %s", file->path, error->message);
    }
    unlink(file->temporary);
    file->stream = fopen(file->temporary, "wxe");
    return file->stream || cannot_write(file->path, errno, error);
}

bool output_file_open(struct output_file *file, const char *path, struct error *error)
{
    *file = (struct output_file){0};
    if (path_is_special(path)) {
        file->path = text_copy(path);
        file->stream = fopen(path, "we");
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

bool output_file_commit(struct output_file *file, struct error *error)
{
    if (!flush(file) || (file->temporary && rename(file->temporary, file->path) != 0)) {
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
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)) {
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
