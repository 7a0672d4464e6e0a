#include "allocators/system/backends.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <stdio.h>

enum huge_pages {
    HUGE_PAGES_DEFAULT, /* the library's own: none up to 2.1, transparent ones from 2.2 */
    HUGE_PAGES_OFF,
    HUGE_PAGES_ON,
};

static const char *const huge_page_choices[] = {"default", "off", "on", NULL};

struct mimalloc_config {
    int64_t purge_delay_ms; /* negative: the library's own, which differs between versions */
    bool purge;
    int huge_pages; /* enum huge_pages */
};

/* Places in mi_option_t. Versions 1.8.2 and 2.1.2 renamed the first two, folded the third into a
 * delay of -1, and replaced the fourth, a delay for wholly free 32 MiB segments, by the fifth. */
enum {
    OPTION_LARGE_OS_PAGES = 6,
    OPTION_PURGE_DELAY = 15,
    OPTION_ALLOW_DECOMMIT = 22,
    OPTION_SEGMENT_DECOMMIT_DELAY = 23,
    OPTION_ARENA_PURGE_MULT = 24,
};

/* As 10000 * major + 100 * minor + patch; 0 if it is no mimalloc. mi_version gives 224 for 2.2.4,
 * 3208 for 3.2.8, and 30401 for 3.4.1. */
static int version_number(const char *library)
{
    int (*version)(void) = (int (*)(void))library_symbol(library, "mi_version");
    int number = version ? version() : 0;
    if (number < 1000) {
        return number / 100 * 10000 + number / 10 % 10 * 100 + number % 10;
    }
    return number < 10000 ? number / 1000 * 10000 + number % 1000 : number;
}

bool mimalloc_version(struct allocator_identity *identity)
{
    int version = version_number(identity->library);
    if (version > 0) {
        snprintf(identity->version, sizeof identity->version, "mimalloc %d.%d.%d", version / 10000,
                 version / 100 % 100, version % 100);
    }
    return version > 0;
}

/* Each option goes under its old name and its new one; the library takes the one it knows. */
static void mimalloc_environment(const void *untyped, const struct environment_sink *sink)
{
    const struct mimalloc_config *config = untyped;
    if (config->purge_delay_ms >= 0) {
        char delay[32];
        snprintf(delay, sizeof delay, "%" PRId64, config->purge_delay_ms);
        sink->set(sink->context, "MIMALLOC_DECOMMIT_DELAY", delay);
        sink->set(sink->context, "MIMALLOC_SEGMENT_DECOMMIT_DELAY", delay);
        sink->set(sink->context, "MIMALLOC_PURGE_DELAY", delay);
        sink->set(sink->context, "MIMALLOC_ARENA_PURGE_MULT", "1");
    }
    if (!config->purge) {
        sink->set(sink->context, "MIMALLOC_ALLOW_DECOMMIT", "0");
        sink->set(sink->context, "MIMALLOC_PURGE_DELAY", "-1");
    }
    if (config->huge_pages != HUGE_PAGES_DEFAULT) {
        const char *value = config->huge_pages == HUGE_PAGES_ON ? "1" : "0";
        sink->set(sink->context, "MIMALLOC_LARGE_OS_PAGES", value);
        sink->set(sink->context, "MIMALLOC_ALLOW_LARGE_OS_PAGES", value);
        sink->set(sink->context, "MIMALLOC_ALLOW_THP", value);
    }
}

static bool mimalloc_prove(const void *untyped, const char *library,
                           struct allocator_identity *identity, struct fault *fault)
{
    (void)library;
    const struct mimalloc_config *config = untyped;
    if (!system_prove(&mimalloc_backend, "mi_option_get", identity, fault)) {
        return false;
    }
    mimalloc_version(identity);
    long (*option)(int) = (long (*)(int))library_symbol(identity->library, "mi_option_get");
    if (config->huge_pages != HUGE_PAGES_DEFAULT &&
        !option_took_effect("large_os_pages", config->huge_pages == HUGE_PAGES_ON,
                            option(OPTION_LARGE_OS_PAGES), identity, fault)) {
        return false;
    }
    if (config->purge && config->purge_delay_ms < 0) {
        return true;
    }
    int version = version_number(identity->library);
    if (version < 10802) {
        return FAULT(fault, "purge and purge-delay-ms need mimalloc 1.8.2 or later, and this is %s",
                     identity->version);
    }
    bool has_old_names = version >= 20000 && version < 20102;
    if (!config->purge) {
        return has_old_names ? option_took_effect("allow_decommit", 0,
                                                  option(OPTION_ALLOW_DECOMMIT), identity, fault)
                             : option_took_effect("purge_delay", -1, option(OPTION_PURGE_DELAY),
                                                  identity, fault);
    }
    return option_took_effect("purge_delay", config->purge_delay_ms, option(OPTION_PURGE_DELAY),
                              identity, fault) &&
           (has_old_names
                ? option_took_effect("segment_decommit_delay", config->purge_delay_ms,
                                     option(OPTION_SEGMENT_DECOMMIT_DELAY), identity, fault)
                : option_took_effect("arena_purge_mult", 1, option(OPTION_ARENA_PURGE_MULT),
                                     identity, fault));
}

/* A few requests never make it look at the timers of its free segments. A collection that is not
 * forced does, and purges just what is due. */
static void mimalloc_run_timers(void)
{
    void (*collect)(bool is_forced) = (void (*)(bool))dlsym(RTLD_DEFAULT, "mi_collect");
    if (collect) {
        collect(false);
    }
}

static void mimalloc_statistics(void *context, struct allocator_statistics *statistics)
{
    (void)context;
    typedef void info_function(size_t * elapsed, size_t * user, size_t * system, size_t * rss,
                               size_t * peak_rss, size_t * commit, size_t * peak_commit,
                               size_t * faults);
    info_function *info = (info_function *)dlsym(RTLD_DEFAULT, "mi_process_info");
    size_t committed = 0;
    if (info) {
        info(NULL, NULL, NULL, NULL, NULL, &committed, NULL, NULL);
    }
    statistics->mapped_bytes = committed;
}

static bool mimalloc_open(const void *config, struct allocator *allocator, struct fault *fault)
{
    (void)config;
    (void)fault;
    *allocator = system_allocator();
    allocator->statistics = mimalloc_statistics;
    return true;
}

#define FIELD(member) offsetof(struct mimalloc_config, member)

static const struct setting settings[] = {
    {"purge", SETTING_SWITCH, FIELD(purge), .initial = "on",
     .help = "give unused pages back to the system"},
    {"purge-delay-ms", SETTING_INTEGER, FIELD(purge_delay_ms), "ms", "-1", -1, 3600000,
     .help = "wait before unused pages go back; -1 is the library's own"},
    {"huge-pages", SETTING_CHOICE, FIELD(huge_pages), .initial = "default",
     .choices = huge_page_choices,
     .help = "ask for huge pages, or for none; the default is the library's own"},
    {0},
};

const struct allocator_backend mimalloc_backend = {
    .name = "mimalloc",
    .help = "the installed mimalloc, preloaded",
    .preload = "libmimalloc.so",
    .other_sonames = (const char *const[]){"libmimalloc.so.3", "libmimalloc.so.2", NULL},
    .package = "libmimalloc-dev",
    .is_malloc = true,
    .settings = settings,
    .environment = mimalloc_environment,
    .prove = mimalloc_prove,
    .open = mimalloc_open,
    .run_timers = mimalloc_run_timers,
};
