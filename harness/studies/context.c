#include "harness/studies/context.h"

#include "allocators/pages.h"
#include "harness/measure/study.h"
#include "harness/system/build.h"
#include "harness/system/console.h"
#include "harness/system/environment.h"
#include "harness/system/paths.h"
#include "harness/worker/inside/benchmark_shim.h"
#include "results/results.h"
#include "results/words.h"

#include <gnu/libc-version.h>
#include <inttypes.h>
#include <limits.h>
#include <link.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

/* Sets the member to what lies between `opening` and `closing` on the first line of the file that
 * starts with `start`; null if there is none. */
static void set_from_file(json_t *object, const char *key, const char *path, const char *start,
                          const char *opening, const char *closing)
{
    FILE *stream = fopen(path, "re");
    char line[512];
    char *found = NULL;
    while (stream && !found && fgets(line, sizeof line, stream)) {
        found = strncmp(line, start, strlen(start)) == 0 ? strstr(line, opening) : NULL;
    }
    if (found) {
        found += strlen(opening);
        found[strcspn(found, closing)] = '\0';
    }
    member_set_text(object, key, found);
    if (stream) {
        fclose(stream);
    }
}

static void add_machine(json_t *context)
{
    struct benchmark_machine machine;
    benchmark_describe_machine(&machine);
    json_t *caches = json_array();
    for (int index = 0; index < machine.cache_count; index++) {
        json_array_append_new(
            caches, json_pack("{s:s, s:i, s:i, s:i}", "type", machine.caches[index].type, "level",
                              machine.caches[index].level, "size", machine.caches[index].size,
                              "num_sharing", machine.caches[index].sharing));
    }
    member_set_number(context, "num_cpus", machine.cpus);
    member_set_number(context, "mhz_per_cpu", round(machine.mhz));
    json_object_set_new(context, "cpu_scaling_enabled", json_boolean(machine.scales_frequency));
    json_object_set_new(context, "caches", caches);
    json_object_set_new(context, "load_avg",
                        json_pack("[f, f, f]", machine.load[0], machine.load[1], machine.load[2]));
}

/* Google Benchmark 1.7 does not tell its version, but its file name does. */
static int note_benchmark_version(struct dl_phdr_info *file, size_t size, void *libraries)
{
    (void)size;
    static const char stem[] = "libbenchmark.so.";
    char path[PATH_MAX];
    const char *found = realpath(file->dlpi_name, path) ? strstr(path, stem) : NULL;
    /* A wheel's copy has only the short name that it is linked by. */
    if (found && strchr(found + strlen(stem), '.')) {
        member_set_text(libraries, "benchmark", found + strlen(stem));
    }
    return found != NULL;
}

/* The study adds each allocator's version as its workers prove it. */
static json_t *libraries_json(void)
{
    json_t *libraries = json_object();
    member_set_text(libraries, "glibc", gnu_get_libc_version());
    dl_iterate_phdr(note_benchmark_version, libraries);
    return libraries;
}

static json_t *details_json(const char *kind, const struct utsname *system)
{
    json_t *ignored = json_array();
    for (char **variable = environ; *variable; variable++) {
        if (variable_steers_allocator(*variable)) {
            json_array_append_new(ignored, value_of_text(*variable));
        }
    }
    uint64_t number = (uint64_t)time(NULL) << 22 | (uint64_t)getpid();
    (void)!getrandom(&number, sizeof number, GRND_NONBLOCK);
    char study[32];
    snprintf(study, sizeof study, "%016" PRIx64, number);

    json_t *details = json_pack("{s:i}", "format", RESULTS_FORMAT);
    member_set_text(details, "kind", kind);
    member_set_text(details, "version", build_version);
    json_object_set_new(details, "command", words_json(command_line()));
    member_set_text(details, "commit", *build_commit ? build_commit : NULL);
    member_set_text(details, "compiler", build_compiler);
    set_from_file(details, "cpu", "/proc/cpuinfo", "model name", ": ", "\n");
    if (!*member_text(details, "cpu")) {
        member_set_text(details, "cpu", system->machine);
    }
    member_set_text(details, "kernel", system->release);
    member_set_number(details, "page_size", (double)pages_size());
    set_from_file(details, "huge_pages", "/sys/kernel/mm/transparent_hugepage/enabled", "", "[",
                  "]");
    json_object_set_new(details, "libraries", libraries_json());
    json_object_set_new(details, "ignored_environment", ignored);
    member_set_text(details, "study", study);
    return details;
}

json_t *context_create_results(const char *kind, json_t *work)
{
    struct utsname system;
    uname(&system);
    char date[32];
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S+00:00", gmtime(&(time_t){time(NULL)}));

    json_t *context = json_object();
    member_set_text(context, "date", date);
    member_set_text(context, "host_name", system.nodename);
    member_set_text(context, "executable", command_line() ? command_line()[0] : path_of_self());
    add_machine(context);
    json_t *details = details_json(kind, &system);
    json_object_set_new(details, "work", work);
    json_object_set_new(context, "pymembench", details);
    return results_create(context);
}
