#include "harness/studies/gate/built_files.h"

#include "harness/injected/protocol/redirection.h"
#include "harness/system/interrupt.h"
#include "results/memory.h"

#include <elf.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <fts.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool name_matches(const char *path, const char *pattern)
{
    return fnmatch(pattern, basename(path), 0) == 0;
}

bool name_is_generated(const char *path)
{
    static const char *const patterns[] = {"__pycache__", "*.py[co]", ".*_cache",
                                           ".hypothesis", ".tox",     ".nox",
                                           "build",       "dist",     "target"};
    bool matches = false;
    for (size_t index = 0; index < COUNT_OF(patterns); index++) {
        matches |= name_matches(path, patterns[index]);
    }
    return matches;
}

bool name_is_library(const char *path)
{
    return name_matches(path, "*.so") || name_matches(path, "*.so.[0-9]*");
}

static bool is_machine_code(const char *path)
{
    struct stat status;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode) || !(status.st_mode & S_IXUSR)) {
        return false;
    }
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return false;
    }
    char start[SELFMAG];
    bool is_elf = read(file, start, SELFMAG) == SELFMAG && memcmp(start, ELFMAG, SELFMAG) == 0;
    close(file);
    return is_elf;
}

bool file_is_compiled(const char *path)
{
    return name_is_library(path) || is_machine_code(path);
}

bool path_is_built(const char *path)
{
    return file_is_compiled(path) || name_matches(path, "*.[oa]") || folder_is_environment(path);
}

bool folder_holds_built(const char *path)
{
    bool holds = false;
    FTS *walk =
        fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT, NULL);
    for (const FTSENT *entry = NULL;
         walk && !holds && !interrupted() && (entry = fts_read(walk));) {
        holds = entry->fts_level > 0 && path_is_built(entry->fts_path);
    }
    if (walk) {
        fts_close(walk);
    }
    return holds;
}
