#include "harness/python/attach/watch.h"

#include "allocators/clock.h"
#include "harness/measure/executor.h"
#include "harness/measure/meters/figures.h"
#include "harness/python/attach/agent.h"
#include "harness/python/explain/report.h"
#include "harness/python/run/entry.h"
#include "harness/system/activity.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "harness/system/proc.h"
#include "harness/system/rss.h"
#include "results/accounts.h"
#include "results/compare/conditions.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/words.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PERIOD_US = 50000,
    REST_FACTOR = 50, /* reading PSS takes a lock that the process needs for mmap */
    MOST_PROCESSES = 500,
    MOST_AGENTS = 64,
    AGE_FOR_AN_AGENT_NS = 1000000000, /* of a process that starts meanwhile */
    PERIODS_TO_TAKE_AGENTS_OUT = 40,
};

struct watched {
    pid_t pid;
    bool is_gone;
    int64_t seen_ns;
    int64_t first_cpu_ns;
    int64_t cpu_ns;
    int64_t rss;
    int64_t pss;
    int64_t next_account_ns;
    int64_t account_period_ns;
    struct agent agent;
    struct process_facts facts; /* its accounts */
    json_t *found;
};

struct watch {
    struct watched processes[MOST_PROCESSES];
    size_t count;
    size_t agents;
    char *folder;
    int64_t origin_ns;
    bool has_sampled;
    bool lacks_pss;
    struct agent_collections collections;
    struct timeline timeline;
    double peak_rss;
    double peak_pss;
    double final_rss;
};

char **running_command(pid_t pid, struct error *error)
{
    struct proc_text file = {""};
    if (rss_sample(pid) < 0 || pid == getpid()) {
        error_format(error, "there is no running process %d%s", (int)pid,
                     kill(pid, 0) != 0 && errno == EPERM ? " that you have permission to see" : "");
        return NULL;
    }
    proc_read(&file, "/proc/%d/cmdline", (int)pid);
    char **words = memory_array(sizeof file.text / 2 + 1, sizeof *words);
    size_t count = 0;
    for (const char *word = file.text; word < file.text + sizeof file.text && *word;
         word += strlen(word) + 1) {
        words[count++] = text_copy(word);
    }
    words[0] = count ? words[0] : text_format("process-%d", (int)pid);
    return words;
}

static void see_process(void *context, pid_t pid)
{
    struct watch *watch = context;
    struct watched *process = watch->processes;
    while (process < watch->processes + watch->count && (process->pid != pid || process->is_gone)) {
        process++;
    }
    char **words = process == watch->processes + watch->count && watch->count < MOST_PROCESSES
                       ? running_command(pid, &(struct error){""})
                       : NULL;
    if (words) {
        char *command = NULL;
        for (char **word = words; *word; word++) {
            text_append(&command, "%s%s", command ? " " : "", *word);
        }
        *process = (struct watched){pid, .seen_ns = watch->has_sampled ? clock_now_ns() : 0,
                                    .first_cpu_ns = watch->has_sampled ? 0 : activity_cpu_ns(pid),
                                    .found = json_pack("{s:i, s:s, s:[]}", "pid", pid, "origin",
                                                       watch->count ? "child" : "main", "gaps")};
        member_set_text(process->found, "command", command);
        watch->count++;
        free(command);
        words_free(words);
    }
    if (pid != getpid()) { /* we may be among its descendants */
        activity_visit_children(pid, see_process, context);
    }
}

static bool read_account(struct watch *watch, struct watched *process, struct account *account)
{
    struct proc_text status;
    struct rss_reading pages = {0};
    struct memory_reading reading = process->agent.figures;
    bool has_pages = rss_read(process->pid, &pages);
    if (!proc_read(&status, "/proc/%d/status", (int)process->pid) ||
        proc_number(&status, "\nRssAnon:") < 0) {
        return false;
    }
    watch->lacks_pss |= !has_pages;
    process->pss = pages.proportional;
    reading.time_ns = clock_now_ns();
    reading.anonymous = 1024 * proc_number(&status, "\nRssAnon:");
    reading.files = 1024 * proc_number(&status, "\nRssFile:");
    reading.shared = 1024 * proc_number(&status, "\nRssShmem:");
    reading.lazy_free = pages.lazy_free;
    *account = account_of(&reading, watch->origin_ns);
    const bool is_unknown[PART_COUNT] = {
        [PART_OBJECTS] = !reading.heap,
        [PART_PYMALLOC_FREE] = !reading.heap,
        [PART_GARBAGE] = true,
        [PART_MALLOC_USED] = !reading.malloc_held,
        [PART_MALLOC_FREE] = !reading.malloc_held,
        [PART_LAZY_FREE] = !has_pages,
        [PART_MAPPINGS] = !reading.shared,
    };
    for (enum part part = 0; part < PART_COUNT; part++) {
        if (is_unknown[part]) {
            account->parts[part] = NAN;
        }
    }
    return true;
}

static struct timeline_point read_account_rss(const void *account)
{
    return (struct timeline_point){.rss_bytes = (int64_t)((const struct account *)account)->rss};
}

static void add_account(struct watch *watch, struct watched *process)
{
    int64_t start_ns = clock_now_ns();
    struct process_facts *facts = &process->facts;
    if (!read_account(watch, process, &facts->end)) {
        return;
    }
    if (facts->timeline_count == 0 || facts->end.rss >= facts->peak.rss) {
        facts->peak = facts->end;
    }
    if (facts->timeline_count == MOST_READINGS) {
        facts->timeline_count =
            timeline_thin(facts->timeline, MOST_READINGS, sizeof *facts->timeline, TIMELINE_PAIRS,
                          read_account_rss);
        process->account_period_ns = (start_ns - watch->origin_ns) / (MOST_READINGS / 2);
    }
    facts->timeline[facts->timeline_count++] = facts->end;
    process->next_account_ns =
        start_ns + (int64_t)fmax((double)process->account_period_ns,
                                 REST_FACTOR * (double)(clock_now_ns() - start_ns));
}

static void try_agent(struct watch *watch, struct watched *process)
{
    struct error error = {"too many processes have been entered already"};
    process->agent.pid = process->pid;
    if (watch->agents < MOST_AGENTS &&
        agent_start(&process->agent, process->pid, watch->folder, &error)) {
        watch->agents++;
    } else {
        warnings_add(json_object_get(process->found, "gaps"),
                     "Its pauses, and what its anonymous memory holds: %s.", error.message);
    }
}

static void sample(struct watch *watch, bool is_last)
{
    see_process(watch, watch->processes->pid);
    double rss = 0;
    double pss = 0;
    for (struct watched *process = watch->processes; process < watch->processes + watch->count;
         process++) {
        bool had_figures = process->agent.has_figures;
        agent_read(&process->agent, &watch->collections);
        process->rss = process->is_gone ? -1 : rss_sample(process->pid);
        process->is_gone = process->rss < 0;
        if (process->is_gone) {
            continue;
        }
        if (!process->agent.pid && !is_last &&
            clock_now_ns() - process->seen_ns >= AGE_FOR_AN_AGENT_NS) {
            try_agent(watch, process);
        }
        if (process->agent.has_figures && !had_figures) { /* the accounts so far lack its parts */
            process->facts.timeline_count = 0;
            process->next_account_ns = 0;
        }
        if (is_last || clock_now_ns() >= process->next_account_ns) {
            add_account(watch, process);
        }
        process->cpu_ns =
            (int64_t)fmax((double)process->cpu_ns,
                          (double)(activity_cpu_ns(process->pid) - process->first_cpu_ns));
        rss += (double)process->rss;
        pss += (double)process->pss;
    }
    watch->has_sampled = true;
    watch->peak_rss = fmax(watch->peak_rss, rss);
    watch->peak_pss = fmax(watch->peak_pss, pss);
    if (rss > 0) {
        watch->final_rss = rss;
        timeline_add(&watch->timeline,
                     (struct timeline_point){clock_now_ns() - watch->origin_ns, (int64_t)rss, -1});
    }
}

static void take_agents_out(struct watch *watch)
{
    for (struct watched *process = watch->processes; process < watch->processes + watch->count;
         process++) {
        if (!process->is_gone) {
            agent_stop(&process->agent);
        }
    }
    bool is_any_left = watch->agents > 0;
    for (int periods = 0; is_any_left && periods < PERIODS_TO_TAKE_AGENTS_OUT; periods++) {
        usleep(PERIOD_US);
        is_any_left = false;
        for (struct watched *process = watch->processes; process < watch->processes + watch->count;
             process++) {
            agent_read(&process->agent, &watch->collections);
            is_any_left |= process->agent.has_begun && !process->agent.has_ended &&
                           rss_sample(process->pid) >= 0;
        }
    }
}

static void add_figures(const struct watch *watch, json_t *entry, double wall_ns)
{
    double cpu_ns = 0;
    size_t entered = 0;
    for (const struct watched *process = watch->processes;
         process < watch->processes + watch->count; process++) {
        cpu_ns += (double)process->cpu_ns;
        entered += process->agent.has_begun;
    }
    entry_set_timing(entry, 1, wall_ns, cpu_ns, 1);
    json_object_set_new(entry, "fixed_duration", json_true());
    /* `compare` does not judge an interrupted entry. */
    json_object_set_new(entry, "interrupted", json_true());
    member_set_number(entry, "peak_rss_bytes", watch->peak_rss);
    member_set_number(entry, "final_rss_bytes", watch->final_rss);
    member_set_number(entry, "process_count", (double)watch->count);
    if (watch->count > 1 && !watch->lacks_pss) {
        member_set_number(entry, "peak_pss_bytes", watch->peak_pss);
    }
    const struct agent *agent = &watch->processes->agent;
    if (*agent->version) {
        entry_set_python(entry, agent->version, agent->collector_kind);
    }
    figures_add_timeline(entry, &watch->timeline);
    json_t *notes = json_array();
    warnings_add(
        notes,
        "These are the figures of the time that it was watched; its peak is the highest sample%s.",
        watch->count > 1 ? ", and its final RSS that of all processes" : "");
    if (entered > 0) {
        figures_add_pauses(entry, &watch->collections.pauses, watch->origin_ns);
        if (watch->collections.explicit_collections) {
            json_object_set_new(entry, "explicit_collections",
                                watch->collections.explicit_collections);
        }
        member_set_number(
            entry, "gc_share",
            fmin(fmax(entry_figure(entry, "gc_time_ns"), 0) / fmax(wall_ns, cpu_ns), 1));
        warnings_add(notes,
                     "Pauses are those of %zu of %zu processes, and include the program's own "
                     "calls of gc.collect().",
                     entered, watch->count);
    }
    if (watch->processes->is_gone) {
        warnings_add(notes, "The process ended while it was watched.");
    }
    json_object_set_new(entry, "notes", notes);
}

json_t *running_watch(pid_t pid, int64_t duration_ns, json_t *entry, struct process_list *facts,
                      struct error *error)
{
    char *folder = temporary_folder_create(error);
    if (!folder) {
        return NULL;
    }
    chmod(folder, S_IRWXU | S_IXGRP | S_IXOTH); /* the process may be another user's */
    struct watch *watch = memory_array(1, sizeof *watch);
    watch->folder = folder;
    watch->origin_ns = clock_now_ns();
    watch->processes->pid = pid;
    interrupt_catch();
    do {
        sample(watch, false);
        usleep(PERIOD_US);
    } while (watch->count > 0 && !watch->processes->is_gone && !interrupted() &&
             (!duration_ns || clock_now_ns() - watch->origin_ns < duration_ns));
    (void)(interrupt_take(SIGINT) || interrupt_take(SIGTERM) || interrupt_take(SIGHUP));
    sample(watch, true);
    double wall_ns = (double)(clock_now_ns() - watch->origin_ns);
    take_agents_out(watch);
    add_figures(watch, entry, wall_ns);

    json_t *processes = json_array();
    for (struct watched *process = watch->processes; process < watch->processes + watch->count;
         process++) {
        json_t *gaps = json_object_get(process->found, "gaps");
        if (process->agent.report && !process->agent.has_begun) {
            warnings_add(gaps, "Its pauses, and what its anonymous memory holds: its main thread "
                               "ran no Python code meanwhile.");
        }
        warnings_add(gaps, "Lines, holders and garbage, which need --explain from its start.");
        if (process->facts.timeline_count > 0) {
            *process_list_add(facts) = process->facts;
            report_accounts(process->found, &process->facts);
            json_array_append(processes, process->found);
        }
        json_decref(process->found);
        agent_free(&process->agent);
    }
    free(watch);
    temporary_folder_remove(folder);
    return processes;
}
