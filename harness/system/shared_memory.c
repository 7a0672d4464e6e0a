#include "harness/system/shared_memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static void *map(int file, size_t offset, size_t size)
{
    void *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, (off_t)offset);
    return bytes == MAP_FAILED ? NULL : bytes;
}

bool shared_memory_create(struct shared_memory *memory, size_t size, struct error *error)
{
    int file = memfd_create("pymembench", MFD_CLOEXEC);
    void *bytes = file >= 0 && ftruncate(file, (off_t)size) == 0 ? map(file, 0, size) : NULL;
    *memory = (struct shared_memory){bytes, size, file, ""};
    if (!bytes) {
        error_format(error, "cannot share memory with a child: %s", strerror(errno));
        close(file);
        return false;
    }
    snprintf(memory->path, sizeof memory->path, "/proc/%d/fd/%d", (int)getpid(), file);
    return true;
}

void shared_memory_destroy(struct shared_memory *memory)
{
    if (memory->bytes) {
        munmap(memory->bytes, memory->size);
        close(memory->file);
    }
    memory->bytes = NULL;
}

void *shared_memory_join(const char *path, size_t size)
{
    return shared_memory_join_part(path, 1, 0, size);
}

void *shared_memory_join_part(const char *path, size_t count, size_t index, size_t part_size)
{
    int file = path ? open(path, O_RDWR | O_CLOEXEC | O_NOCTTY) : -1;
    if (file < 0) {
        return NULL;
    }
    struct stat status;
    void *bytes = fstat(file, &status) == 0 && status.st_size == (off_t)(count * part_size)
                      ? map(file, index * part_size, part_size)
                      : NULL;
    close(file);
    return bytes;
}
