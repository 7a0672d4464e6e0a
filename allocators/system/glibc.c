#include "allocators/system/backends.h"

#include "allocators/pages.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <gnu/libc-version.h>
#include <inttypes.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Zero leaves the choice to glibc. */
struct glibc_config {
    int64_t arena_max;
    int64_t trim_threshold;
    int64_t mmap_threshold;
    bool huge_pages;
};

static void add_tunable(char *text, size_t size, const char *name, int64_t value)
{
    size_t used = strlen(text);
    if (value != 0) {
        snprintf(text + used, size - used, "%sglibc.malloc.%s=%" PRId64, used ? ":" : "", name,
                 value);
    }
}

static void glibc_environment(const void *untyped, const struct environment_sink *sink)
{
    const struct glibc_config *config = untyped;
    char tunables[256] = "";
    add_tunable(tunables, sizeof tunables, "arena_max", config->arena_max);
    add_tunable(tunables, sizeof tunables, "trim_threshold", config->trim_threshold);
    add_tunable(tunables, sizeof tunables, "mmap_threshold", config->mmap_threshold);
    add_tunable(tunables, sizeof tunables, "hugetlb", config->huge_pages);
    if (*tunables) {
        sink->set(sink->context, "GLIBC_TUNABLES", tunables);
    }
}

/* A process cannot read its tunables back. mallopt sets the same values, and says if it did. */
static bool confirm(const char *name, int option, int64_t value, struct fault *fault)
{
    return value == 0 || mallopt(option, (int)value) == 1 ||
           FAULT(fault, "glibc refused %s=%" PRId64, name, value);
}

/* In a build that is only for tests, AddressSanitizer's malloc may stand in for glibc's. */
static bool prove_library(struct allocator_identity *identity, struct fault *fault)
{
#ifdef __SANITIZE_ADDRESS__
    if (system_prove(&glibc_backend, "__asan_init", identity, fault)) {
        return true;
    }
#endif
    return system_prove(&glibc_backend, "gnu_get_libc_version", identity, fault);
}

static bool glibc_prove(const void *untyped, const char *library,
                        struct allocator_identity *identity, struct fault *fault)
{
    (void)library;
    const struct glibc_config *config = untyped;
    if (!prove_library(identity, fault)) {
        return false;
    }
    snprintf(identity->version, sizeof identity->version, "glibc %s", gnu_get_libc_version());
    if (config->huge_pages && strverscmp(gnu_get_libc_version(), "2.35") < 0) {
        return FAULT(fault, "huge-pages needs glibc 2.35, and this is %s", identity->version);
    }
    return huge_pages_check(config->huge_pages, fault) &&
           confirm("arena-max", M_ARENA_MAX, config->arena_max, fault) &&
           confirm("trim-threshold", M_TRIM_THRESHOLD, config->trim_threshold, fault) &&
           confirm("mmap-threshold", M_MMAP_THRESHOLD, config->mmap_threshold, fault);
}

/* glibc's struct mallinfo2, which headers before 2.33 lack, and its struct mallinfo. */
enum {
    INFO_ARENA = 0,
    INFO_MAPPED = 4,
    INFO_USED = 7,
    INFO_FIGURES = 10,
};

struct wide_info {
    size_t figures[INFO_FIGURES];
};

struct narrow_info {
    unsigned figures[INFO_FIGURES];
};

/* Looked up when the allocator is opened: a portable build may run on a newer glibc than its own.
 */
static struct wide_info (*read_wide_info)(void);
static struct narrow_info (*read_narrow_info)(void);

/* The narrow figures wrap at 4 GiB, so they hold only while all writable memory is less. */
static bool data_fits_narrow_info(void)
{
    enum {
        FIELDS_BEFORE_DATA = 5
    };
    char text[256] = "";
    /* Not open(), which an injected library may stand in front of. */
    int file = (int)syscall(SYS_openat, AT_FDCWD, "/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return false;
    }
    bool is_read = read(file, text, sizeof text - 1) > 0;
    close(file);
    char *rest = text;
    uint64_t pages = 0;
    for (int field = 0; field <= FIELDS_BEFORE_DATA; field++) {
        pages = strtoull(rest, &rest, 10);
    }
    return is_read && pages * pages_size() <= UINT_MAX;
}

static void glibc_statistics(void *context, struct allocator_statistics *statistics)
{
    (void)context;
    struct wide_info info = {{0}};
    if (read_wide_info) {
        info = read_wide_info();
    } else if (read_narrow_info && data_fits_narrow_info()) {
        struct narrow_info narrow = read_narrow_info();
        for (int index = 0; index < INFO_FIGURES; index++) {
            info.figures[index] = narrow.figures[index];
        }
    }
    statistics->allocated_bytes = info.figures[INFO_USED] + info.figures[INFO_MAPPED];
    statistics->mapped_bytes = info.figures[INFO_ARENA] + info.figures[INFO_MAPPED];
}

static bool glibc_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    (void)config;
    (void)fault;
    read_narrow_info = dlsym(RTLD_DEFAULT, "mallinfo");
    if (strverscmp(gnu_get_libc_version(), "2.33") >= 0) {
        read_wide_info = dlsym(RTLD_DEFAULT, "mallinfo2");
    }
    *allocator = system_allocator();
    allocator->statistics = glibc_statistics;
    return true;
}

#define FIELD(member) offsetof(struct glibc_config, member)

static const struct setting settings[] = {
    {"arena-max", SETTING_INTEGER, FIELD(arena_max), "arenas", "0", 0, 1024,
     .help = "the most per-thread heaps; 0 is glibc's 8 a core"},
    {"trim-threshold", SETTING_SIZE, FIELD(trim_threshold), "bytes", "0", 0, 1 << 30,
     .help = "free memory at the heap's top that is given back; with both thresholds 0, glibc "
             "adapts them"},
    {"mmap-threshold", SETTING_SIZE, FIELD(mmap_threshold), "bytes", "0", 0, 32 << 20,
     .help = "requests that get a mapping of their own; with both thresholds 0, glibc adapts them"},
    {"huge-pages", SETTING_SWITCH, FIELD(huge_pages), .initial = "off",
     .help = "ask for transparent huge pages"},
    {0},
};

const struct allocator_backend glibc_backend = {
    .name = "malloc",
    .help = "the C library's (glibc)",
    .is_malloc = true,
    .settings = settings,
    .environment = glibc_environment,
    .prove = glibc_prove,
    .open = glibc_open,
};
