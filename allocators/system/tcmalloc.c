#include "allocators/system/backends.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

struct tcmalloc_config {
    int64_t thread_cache_size;
    double release_rate;
    bool aggressive_decommit;
};

/* -1 if tcmalloc has no such property. */
static int64_t read_property(const char *name)
{
    typedef int get_function(const char *name, size_t *value);
    get_function *get = (get_function *)dlsym(RTLD_DEFAULT, "MallocExtension_GetNumericProperty");
    size_t value = 0;
    return get && get(name, &value) ? (int64_t)value : -1;
}

/* Version 2.10 tells it only through its C++ class. NaN if this one does not tell. */
static double read_release_rate(void)
{
    void *(*instance)(void) = dlsym(RTLD_DEFAULT, "_ZN15MallocExtension8instanceEv");
    double (*get)(void *extension) =
        dlsym(RTLD_DEFAULT, "_ZN22TCMallocImplementation20GetMemoryReleaseRateEv");
    return instance && get ? get(instance()) : NAN;
}

static bool release_rate_took_effect(double wanted, const struct allocator_identity *identity,
                                     struct fault *fault)
{
    double actual = read_release_rate();
    return isnan(actual) || actual == wanted ||
           FAULT(fault, "%s ignored its option release_rate: it is %g, not %g", identity->version,
                 actual, wanted);
}

bool tcmalloc_version(struct allocator_identity *identity)
{
    typedef const char *version_function(int *major, int *minor, const char **patch);
    version_function *version = (version_function *)library_symbol(identity->library, "tc_version");
    if (version) {
        snprintf(identity->version, sizeof identity->version, "%s", version(NULL, NULL, NULL));
    }
    return version != NULL;
}

static void tcmalloc_environment(const void *untyped, const struct environment_sink *sink)
{
    const struct tcmalloc_config *config = untyped;
    char size[32];
    char rate[32];
    snprintf(rate, sizeof rate, "%.17g", config->release_rate);
    snprintf(size, sizeof size, "%" PRId64, config->thread_cache_size);
    sink->set(sink->context, "TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES", size);
    sink->set(sink->context, "TCMALLOC_RELEASE_RATE", rate);
    sink->set(sink->context, "TCMALLOC_AGGRESSIVE_DECOMMIT",
              config->aggressive_decommit ? "1" : "0");
}

static bool tcmalloc_prove(const void *untyped, const char *library,
                           struct allocator_identity *identity, struct fault *fault)
{
    (void)library;
    static const char cache[] = "tcmalloc.max_total_thread_cache_bytes";
    static const char decommit[] = "tcmalloc.aggressive_memory_decommit";
    const struct tcmalloc_config *config = untyped;
    return system_prove(&tcmalloc_backend, "tc_version", identity, fault) &&
           tcmalloc_version(identity) &&
           release_rate_took_effect(config->release_rate, identity, fault) &&
           option_took_effect(cache, config->thread_cache_size, read_property(cache), identity,
                              fault) &&
           option_took_effect(decommit, config->aggressive_decommit, read_property(decommit),
                              identity, fault);
}

static void tcmalloc_statistics(void *context, struct allocator_statistics *statistics)
{
    (void)context;
    int64_t allocated = read_property("generic.current_allocated_bytes");
    int64_t heap = read_property("generic.heap_size");
    int64_t released = read_property("tcmalloc.pageheap_unmapped_bytes");
    if (allocated >= 0 && heap >= 0 && released >= 0) {
        statistics->allocated_bytes = (uint64_t)allocated;
        statistics->mapped_bytes = (uint64_t)(heap - released);
    }
}

static bool tcmalloc_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    (void)config;
    (void)fault;
    *allocator = system_allocator();
    allocator->statistics = tcmalloc_statistics;
    return true;
}

#define FIELD(member) offsetof(struct tcmalloc_config, member)

static const struct setting settings[] = {
    {"thread-cache-size", SETTING_SIZE, FIELD(thread_cache_size), "bytes", "32M", 512 << 10,
     1 << 30, .help = "the most that all threads' caches may hold"},
    {"release-rate", SETTING_REAL, FIELD(release_rate), NULL, "1", 0, 1000,
     .help = "pages given back for each 1000 that are freed; 0 is never"},
    {"aggressive-decommit", SETTING_SWITCH, FIELD(aggressive_decommit), .initial = "off",
     .help = "give every free span back to the system at once"},
    {0},
};

const struct allocator_backend tcmalloc_backend = {
    .name = "tcmalloc",
    .help = "the installed tcmalloc of gperftools, preloaded",
    .preload = "libtcmalloc_minimal.so.4",
    .package = "libtcmalloc-minimal4",
    .is_malloc = true,
    .settings = settings,
    .environment = tcmalloc_environment,
    .prove = tcmalloc_prove,
    .open = tcmalloc_open,
};
