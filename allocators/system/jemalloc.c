#include "allocators/system/backends.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/types.h>

struct jemalloc_config {
    int64_t dirty_decay_ms;
    int64_t muzzy_decay_ms;
    int64_t arena_max;
    bool background_thread;
    bool huge_pages;
};

typedef int mallctl_function(const char *name, void *value, size_t *size, void *new_value,
                             size_t new_size);

/* Leaves the value alone if jemalloc has no such name. */
static void read_control(const char *name, void *value, size_t size)
{
    mallctl_function *mallctl = (mallctl_function *)dlsym(RTLD_DEFAULT, "mallctl");
    if (mallctl) {
        mallctl(name, value, &size, NULL, 0);
    }
}

bool jemalloc_version(struct allocator_identity *identity)
{
    const char *version = "";
    if (!library_symbol(identity->library, "mallctl")) {
        return false;
    }
    read_control("version", &version, sizeof version);
    snprintf(identity->version, sizeof identity->version, "jemalloc %.*s",
             (int)strcspn(version, "-"), version);
    return true;
}

static void jemalloc_environment(const void *untyped, const struct environment_sink *sink)
{
    const struct jemalloc_config *config = untyped;
    char arenas[32] = "";
    char options[256];
    if (config->arena_max > 0) {
        snprintf(arenas, sizeof arenas, ",narenas:%" PRId64, config->arena_max);
    }
    snprintf(options, sizeof options,
             "dirty_decay_ms:%" PRId64 ",muzzy_decay_ms:%" PRId64 ",background_thread:%s,thp:%s%s",
             config->dirty_decay_ms, config->muzzy_decay_ms,
             config->background_thread ? "true" : "false",
             config->huge_pages ? "always" : "default", arenas);
    sink->set(sink->context, "MALLOC_CONF", options);
}

static bool jemalloc_prove(const void *untyped, const char *library,
                           struct allocator_identity *identity, struct fault *fault)
{
    (void)library;
    const struct jemalloc_config *config = untyped;
    if (!system_prove(&jemalloc_backend, "mallctl", identity, fault)) {
        return false;
    }
    jemalloc_version(identity);
    ssize_t dirty = -2;
    ssize_t muzzy = -2;
    unsigned arenas = 0;
    bool background = false;
    const char *huge_pages = "";
    read_control("opt.dirty_decay_ms", &dirty, sizeof dirty);
    read_control("opt.muzzy_decay_ms", &muzzy, sizeof muzzy);
    read_control("opt.narenas", &arenas, sizeof arenas);
    read_control("background_thread", &background, sizeof background);
    read_control("opt.thp", &huge_pages, sizeof huge_pages);
    return huge_pages_check(config->huge_pages, fault) &&
           option_took_effect("dirty_decay_ms", config->dirty_decay_ms, dirty, identity, fault) &&
           option_took_effect("muzzy_decay_ms", config->muzzy_decay_ms, muzzy, identity, fault) &&
           option_took_effect("background_thread", config->background_thread, background, identity,
                              fault) &&
           option_took_effect("thp", config->huge_pages, strcmp(huge_pages, "always") == 0,
                              identity, fault) &&
           (config->arena_max == 0 ||
            option_took_effect("narenas", config->arena_max, arenas, identity, fault));
}

static void jemalloc_statistics(void *context, struct allocator_statistics *statistics)
{
    (void)context;
    /* The figures are a snapshot, which a write to `epoch` renews. */
    mallctl_function *mallctl = (mallctl_function *)dlsym(RTLD_DEFAULT, "mallctl");
    uint64_t epoch = 1;
    if (mallctl && mallctl("epoch", NULL, NULL, &epoch, sizeof epoch) == 0) {
        read_control("stats.allocated", &statistics->allocated_bytes, sizeof(size_t));
        read_control("stats.mapped", &statistics->mapped_bytes, sizeof(size_t));
    }
}

static bool jemalloc_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    (void)config;
    (void)fault;
    *allocator = system_allocator();
    allocator->statistics = jemalloc_statistics;
    return true;
}

#define FIELD(member) offsetof(struct jemalloc_config, member)

static const struct setting settings[] = {
    {"dirty-decay-ms", SETTING_INTEGER, FIELD(dirty_decay_ms), "ms", "10000", -1, 3600000,
     .help = "time over which unused pages are purged; -1 is never"},
    {"muzzy-decay-ms", SETTING_INTEGER, FIELD(muzzy_decay_ms), "ms", "0", -1, 3600000,
     .help = "time for which purged pages stay lazily freed; -1 is for ever"},
    {"background-thread", SETTING_SWITCH, FIELD(background_thread), .initial = "off",
     .help = "purge from a thread, even while the program is idle"},
    {"arena-max", SETTING_INTEGER, FIELD(arena_max), "arenas", "0", 0, 1024,
     .help = "the most per-thread heaps; 0 is jemalloc's 4 a core"},
    {"huge-pages", SETTING_SWITCH, FIELD(huge_pages), .initial = "off",
     .help = "ask for transparent huge pages"},
    {0},
};

const struct allocator_backend jemalloc_backend = {
    .name = "jemalloc",
    .help = "the installed jemalloc, preloaded",
    .preload = "libjemalloc.so.2",
    .package = "libjemalloc2",
    .is_malloc = true,
    .settings = settings,
    .environment = jemalloc_environment,
    .prove = jemalloc_prove,
    .open = jemalloc_open,
};
