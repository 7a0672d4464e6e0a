#include "harness/studies/hosts/spread.h"

#include "harness/plan/shard.h"
#include "harness/studies/hosts/parallel.h"
#include "harness/studies/resume.h"
#include "harness/system/build.h"
#include "harness/system/console.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "results/files/embed.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/merge.h"
#include "results/results.h"
#include "results/words.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

EMBED_TEXT(shard_script, "harness/studies/hosts/shard.sh");

#define FIELD(member) offsetof(struct spread_options, member)

const struct setting spread_flags[] = {
    {"hosts", SETTING_TEXT, FIELD(hosts), "FILE",
     .help = "measure on these machines, one ssh login a line, through GNU Parallel"},
    {"shards", SETTING_INTEGER, FIELD(shards), "N", "0", 0, PLAN_MAX_CELLS,
     .help = "with --hosts: the parts of the study; 0 is one for each workload or, if they are "
             "more, for each host"},
    {"tries", SETTING_INTEGER, FIELD(tries), "N", "0", 0, 10000,
     .help = "with --hosts: give a shard up after this many; 0 is two more than there are hosts"},
    {"remote-program", SETTING_TEXT, FIELD(program), "PATH",
     .help = "with --hosts: pymembench on the hosts (default: its path here, or else their PATH)"},
    {0},
};

struct shard_set {
    const struct spread *spread;
    struct host_list hosts;
    char *folder;
    int count;
    struct merge_part *shards; /* by index, less one; `results` is NULL until it has come back */
    int ended;
};

static char *folder_beside(const char *path)
{
    return text_format("%s.shards", path);
}

bool spread_exists(const char *path)
{
    char *folder = folder_beside(path);
    bool exists = access(folder, F_OK) == 0;
    free(folder);
    return exists;
}

static int count_shards(const struct spread_options *options, const struct plan *plan,
                        const struct host_list *hosts)
{
    return options->shards ? (int)options->shards : shard_count_for(plan, hosts->count);
}

bool spread_find_size(const struct spread_options *options, const struct plan *plan,
                      struct spread_size *size, struct error *error)
{
    struct host_list hosts;
    bool is_valid = host_list_read(&hosts, options->hosts, error);
    if (is_valid) {
        *size = (struct spread_size){hosts.count, count_shards(options, plan, &hosts)};
    }
    free(hosts.lines);
    return is_valid;
}

/* A shard that has not come back whole is no error. */
static bool take_shard(struct shard_set *set, int index, struct error *error)
{
    struct merge_part *part = &set->shards[index - 1];
    json_t *results = results_read(part->name, &(struct error){""});
    if (!json_is_true(json_object_get(results_details(results), "complete"))) {
        json_decref(results);
        return true;
    }
    json_t *shard = shard_json((struct shard){index, set->count}, set->spread->plan);
    bool fits = resume_check_shard(results, set->spread->fresh, shard, error) ||
                FAIL(error, "%s is not a shard of this study: %s", part->name, error->message);
    part->results = fits ? json_incref(results) : NULL;
    json_decref(shard);
    json_decref(results);
    return fits;
}

static bool take_shards(struct shard_set *set, struct error *error)
{
    for (int index = 1; index <= set->count; index++) {
        if (!set->shards[index - 1].results && !take_shard(set, index, error)) {
            return false;
        }
    }
    return true;
}

/* The shards of an earlier study at this path must not pass for this one's. */
static void clear_folder(const char *folder)
{
    char *log = text_format("%s/joblog", folder);
    unlink(log);
    free(log);
    for (int index = 1; index <= PLAN_MAX_CELLS; index++) {
        parallel_forget(folder, index);
    }
}

/* The command line, less `pymembench` and the flags that concern only this machine. */
static json_t *flags_for_shards(void)
{
    static const char *const switches[] = {"--resume", "--no-plots", "--quiet"};
    static const char *const valued[] = {
        "--out",   "-o",       "--benchmark_out", "--format",
        "--hosts", "--shards", "--tries",         "--remote-program"};
    json_t *words = json_array();
    for (const char *const *word = command_line() + 1; *word; word++) {
        json_array_append_new(words, json_string_nocheck(*word));
    }
    for (size_t index = 0; index < COUNT_OF(switches); index++) {
        words_drop_flag(words, switches[index], false);
    }
    for (size_t index = 0; index < COUNT_OF(valued); index++) {
        words_drop_flag(words, valued[index], true);
    }
    return words;
}

static void tell_of_shard(void *context, int index, const char *login, bool succeeded)
{
    struct shard_set *set = context;
    set->ended++;
    if (set->spread->shard_ended) {
        set->spread->shard_ended(
            &(struct shard_end){index, set->ended, set->count, login, succeeded});
    }
}

static bool run_jobs(struct shard_set *set, const int *jobs, size_t job_count, struct error *error)
{
    const struct spread_options *options = set->spread->options;
    json_t *flags = flags_for_shards();
    char *count = text_format("%d", set->count);
    char *here = getcwd(NULL, 0);
    const char *const first[] = {count, here ? here : ".",
                                 options->program ? options->program : path_of_self(),
                                 options->program ? options->program : "pymembench",
                                 *build_commit ? build_commit : build_version};
    const char **arguments =
        memory_array(COUNT_OF(first) + json_array_size(flags) + 1, sizeof *arguments);
    memcpy((void *)arguments, first, sizeof first);
    for (size_t index = 0; index < json_array_size(flags); index++) {
        arguments[COUNT_OF(first) + index] = json_string_value(json_array_get(flags, index));
    }
    struct parallel_batch batch = {
        .hosts = &set->hosts,
        .folder = set->folder,
        .script = shard_script,
        .arguments = arguments,
        .jobs = jobs,
        .job_count = job_count,
        .tries = options->tries ? options->tries : (int64_t)set->hosts.count + 2,
        .job_ended = tell_of_shard,
        .context = set,
    };
    bool succeeded = parallel_run(&batch, error);
    free((void *)arguments);
    free(here);
    free(count);
    json_decref(flags);
    return succeeded;
}

static bool measure_missing_shards(struct shard_set *set, struct error *error)
{
    int *jobs = memory_array((size_t)set->count, sizeof *jobs);
    size_t job_count = 0;
    for (int index = 1; index <= set->count; index++) {
        if (!set->shards[index - 1].results) {
            parallel_forget(set->folder, index);
            jobs[job_count++] = index;
        }
    }
    set->ended = set->count - (int)job_count;
    if (set->spread->shards_start) {
        set->spread->shards_start(job_count, (struct spread_size){set->hosts.count, set->count},
                                  set->folder);
    }
    bool succeeded = job_count == 0 || run_jobs(set, jobs, job_count, error);
    free(jobs);
    return succeeded && take_shards(set, error);
}

static void explain_missing_shard(const struct shard_set *set, int index)
{
    struct error cause;
    char *errors = parallel_errors(set->folder, index);
    if (*errors) {
        error_format(&cause, "%s", errors);
    } else {
        /* A login script that prints, for one, spoils the output of a job that succeeded. */
        error_format(&cause, "it had not finished");
        json_decref(results_read(set->shards[index - 1].name, &cause));
    }
    set->spread->shard_is_missing(index, cause.message);
    free(errors);
}

static json_t *merge_shards(const struct shard_set *set, char **gaps, struct error *error)
{
    struct merge_part *parts = memory_array((size_t)set->count, sizeof *parts);
    size_t count = 0;
    for (int index = 1; index <= set->count; index++) {
        if (set->shards[index - 1].results) {
            parts[count++] = set->shards[index - 1];
        } else if (!interrupted()) {
            explain_missing_shard(set, index);
        }
    }
    error_format(error, "no shard has finished");
    json_t *merged = count ? results_merge(parts, count, gaps, error) : NULL;
    json_object_set(results_details(merged), "command",
                    json_object_get(results_details(set->spread->fresh), "command"));
    free(parts);
    return merged;
}

/* Negative on failure. The folder is ours until the descriptor is closed. */
static int lock_folder(const struct shard_set *set, struct error *error)
{
    const char *path = set->spread->path;
    if (path_is_special(path)) {
        error_format(error, "with --hosts, --out must be a regular file: the shards go beside it");
        return -1;
    }
    if (!folder_create(set->folder, error)) {
        return -1;
    }
    int lock = open(set->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (lock < 0) {
        error_format(error, "cannot open %s: %s", set->folder, strerror(errno));
    } else if (flock(lock, LOCK_EX | LOCK_NB) != 0 && errno == EAGAIN) {
        error_format(error, "another run is writing to %s; choose another --out", path);
        close(lock);
        return -1;
    }
    return lock;
}

static json_t *measure_shards(struct shard_set *set, char **gaps, struct error *error)
{
    const struct spread *spread = set->spread;
    set->count = count_shards(spread->options, spread->plan, &set->hosts);
    set->shards = memory_array((size_t)set->count, sizeof *set->shards);
    for (int index = 1; index <= set->count; index++) {
        set->shards[index - 1].name = parallel_output_path(set->folder, index);
    }
    if (!spread->resume) {
        clear_folder(set->folder);
    }
    interrupt_catch();
    json_t *merged = take_shards(set, error) && measure_missing_shards(set, error)
                         ? merge_shards(set, gaps, error)
                         : NULL;
    for (int index = 0; index < set->count; index++) {
        free((void *)set->shards[index].name);
        json_decref(set->shards[index].results);
    }
    free(set->shards);
    return merged;
}

json_t *spread_run(const struct spread *spread, char **gaps, struct error *error)
{
    struct shard_set set = {spread, .folder = folder_beside(spread->path)};
    bool is_ready =
        host_list_read(&set.hosts, spread->options->hosts, error) && parallel_check(error);
    int lock = is_ready ? lock_folder(&set, error) : -1;
    json_t *merged = NULL;
    if (lock >= 0) {
        merged = measure_shards(&set, gaps, error);
        close(lock);
    }
    free(set.hosts.lines);
    free(set.folder);
    return merged;
}
