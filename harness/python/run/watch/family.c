#include "harness/python/run/watch/family.h"

#include "allocators/clock.h"
#include "harness/injected/protocol/channel.h"
#include "harness/measure/supervisor.h"
#include "harness/system/activity.h"
#include "harness/system/rss.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* Reading PSS is slow, and takes a lock that the process needs for mmap. So it is read only when it
 * could have changed by this share. */
#define PSS_STEP 0.02

enum {
    PSS_PERIOD_NS = 30000000,
    PSS_REST_FACTOR = 3,
    LASTING_AGE_NS = 1000000000,
    /* In the middle of an exec a process has a few pages. No interpreter has so few. */
    LEAST_INTERPRETER_RSS = 1 << 20,
};

static int64_t larger(int64_t left, int64_t right)
{
    return left > right ? left : right;
}

bool family_open(struct family *family, const struct probe_request *request, struct error *error)
{
    size_t size =
        request->mode == MODE_RECORD_TRACE ? TRACED_SESSION_SIZE : sizeof *family->session;
    if (!shared_memory_create(&family->memory, size, error)) {
        return false;
    }
    struct probe_session *session = family->memory.bytes;
    struct stat space = {0};
    stat("/proc/self/ns/pid", &space);
    session->magic = PROBE_MAGIC;
    session->request = *request;
    session->pid_namespace = space.st_ino;
    family->session = session;
    if (request->mode == MODE_EXPLAIN &&
        shared_memory_create(&family->stack_tables, PROBE_SLOTS * sizeof(struct stack_table),
                             &(struct error){0})) {
        memcpy(session->request.stack_tables, family->stack_tables.path,
               sizeof family->stack_tables.path);
    }
    return true;
}

void family_close(struct family *family)
{
    shared_memory_destroy(&family->memory);
    shared_memory_destroy(&family->stack_tables);
    totals_free(&family->totals);
    free(family->unprobed.processes);
    json_decref(family->unprobed.rows);
}

static struct probe_record *record_of(const struct family *family,
                                      const struct watched_process *process)
{
    return &family->session->records[process - family->processes];
}

static void drain_pauses(struct family *family, const struct watched_process *process)
{
    struct probe_record *record = record_of(family, process);
    uint64_t added = record->ring_added;
    for (uint64_t next = record->ring_taken; next < added; next++) {
        trace_events_pause(&family->trace, process->pid, record->ring[next % PROBE_RING_PAUSES],
                           record->facts.collector_kind);
    }
    record->ring_taken = added;
}

static void retire(struct family *family, struct watched_process *process)
{
    struct probe_record *record = record_of(family, process);
    drain_pauses(family, process);
    if (!process->was_stopped) {
        int64_t own_cpu_ns = record->end_cpu_ns - record->start_cpu_ns;
        process->peak_rss = larger(process->peak_rss, larger(record->peak_rss, record->final_rss));
        process->cpu_ns =
            record->ending == ENDING_EXEC ? own_cpu_ns : larger(process->cpu_ns, own_cpu_ns);
    }
    process->peak_rss = larger(process->peak_rss, record->baseline_rss);
    if (family->is_load_only || family->session->phase == PHASE_WARMING) {
        record->early = (struct collection_counts){0};
    }
    struct stack_table *stacks = family->stack_tables.bytes;
    stacks = stacks ? &stacks[process - family->processes] : NULL;
    if (record->is_attached) {
        trace_events_name(&family->trace, process->pid, record->facts.command);
        totals_add(&family->totals, process, record, stacks);
    }
    if (stacks && madvise(stacks, sizeof *stacks, MADV_REMOVE) != 0) {
        memset(stacks, 0, offsetof(struct stack_table, nodes));
    }
    bool is_whole_pages = sizeof *record % (size_t)sysconf(_SC_PAGESIZE) == 0;
    if (!is_whole_pages || madvise(record, sizeof *record, MADV_REMOVE) != 0) {
        memset(record, 0, sizeof *record);
    }
    family->session->owners[process - family->processes] = 0;
    *process = (struct watched_process){0};
}

/* A process that execs an interpreter keeps its number and gets a second record. */
static void retire_earlier_self(struct family *family, struct watched_process *new)
{
    for (struct watched_process *other = family->processes; other < family->processes + PROBE_SLOTS;
         other++) {
        if (other != new && other->pid == new->pid) {
            bool is_later =
                record_of(family, new)->started_ns > record_of(family, other)->started_ns;
            struct watched_process *earlier = is_later ? other : new;
            struct watched_process *later = is_later ? new : other;
            earlier->origin = record_of(family, earlier)->is_fork ? "fork" : other->origin;
            later->origin = "exec";
            record_of(family, earlier)->ending = ENDING_EXEC;
            retire(family, earlier);
            return;
        }
    }
}

static void find_new_processes(struct family *family)
{
    for (struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        pid_t pid = family->session->owners[process - family->processes];
        if (process->pid || pid <= 0 || !record_of(family, process)->started_ns) {
            continue;
        }
        bool is_first = family->ever++ == 0 || pid == family->totals.command;
        process->pid = pid;
        unprobed_forget(&family->unprobed, pid);
        process->origin = record_of(family, process)->is_fork ? "fork"
                          : is_first                          ? "main"
                                                              : "spawn";
        retire_earlier_self(family, process);
    }
}

static void read_process(struct family *family, struct watched_process *process, int64_t rss,
                         int64_t now_ns)
{
    int64_t cpu_ns = activity_cpu_ns(process->pid) - record_of(family, process)->start_cpu_ns;
    process->cpu_ns = larger(process->cpu_ns, cpu_ns);
    if (rss < 0) {
        return;
    }
    if (rss != process->rss) {
        trace_events_rss(&family->trace, process->pid, now_ns, rss);
    }
    process->rss = rss < LEAST_INTERPRETER_RSS ? process->rss : rss;
    process->peak_rss = larger(process->peak_rss, larger(rss, rss_peak(process->pid)));
}

/* The pids whose memory counts. `pids` has room for PROBE_SLOTS and the unprobed. */
static size_t list_resident(const struct family *family, pid_t *pids)
{
    size_t count = 0;
    for (size_t slot = 0; slot < PROBE_SLOTS; slot++) {
        pids[count] = family->processes[slot].pid;
        count += pids[count] != 0 && !family->processes[slot].runs_other_program;
    }
    for (size_t index = 0; index < family->unprobed.count; index++) {
        pids[count] = family->unprobed.processes[index].pid;
        count += family->unprobed.processes[index].rss > 0;
    }
    return count;
}

/* The PSS grows by at most a page for each page fault, plus any rise of the RSS, which covers huge
 * pages. It falls by at most the fall of the RSS. */
static void read_pss(struct family *family, int64_t now_ns)
{
    pid_t *pids = memory_array(PROBE_SLOTS + family->unprobed.count + 1, sizeof *pids);
    size_t count = list_resident(family, pids);
    int64_t faults = 0;
    for (size_t index = 0; index < count; index++) {
        faults += activity_page_faults(pids[index]);
    }
    int64_t most_change = llabs(faults - family->pss.faults) * sysconf(_SC_PAGESIZE) +
                          llabs(family->rss - family->pss.rss);
    if ((double)most_change > PSS_STEP * (double)family->pss.bytes) {
        int64_t start_ns = clock_now_ns();
        int64_t bytes = 0;
        for (size_t index = 0; index < count; index++) {
            struct rss_reading reading;
            bytes += rss_read(pids[index], &reading) ? reading.proportional : 0;
        }
        /* If a process ended meanwhile, its shared pages may have been counted twice. */
        bool is_whole = true;
        for (size_t index = 0; index < count; index++) {
            is_whole &= rss_sample(pids[index]) > 0;
        }
        int64_t reading_ns = clock_now_ns() - start_ns;
        int64_t period_ns = larger(PSS_PERIOD_NS, PSS_REST_FACTOR * reading_ns);
        family->totals.longest_pss_reading_ns =
            larger(family->totals.longest_pss_reading_ns, reading_ns);
        if (is_whole) {
            family->pss = (typeof(family->pss)){bytes, family->rss, faults, now_ns + period_ns};
            family->totals.peak_pss = larger(family->totals.peak_pss, bytes);
        }
    }
    free(pids);
}

static void see_process(void *context, pid_t pid)
{
    struct family *family = context;
    for (size_t slot = 0; slot < PROBE_SLOTS; slot++) {
        if (family->processes[slot].pid == pid && !family->processes[slot].runs_other_program) {
            unprobed_forget(&family->unprobed, pid);
            return;
        }
    }
    unprobed_see(&family->unprobed, pid, family->sampled_ns);
}

static void sample_unprobed(struct family *family)
{
    measurement_visit_processes(family->measurement, see_process, family);
    unprobed_retire(&family->unprobed, family->sampled_ns);
    for (size_t index = 0; index < family->unprobed.count; index++) {
        const struct unprobed_process *process = &family->unprobed.processes[index];
        family->rss += process->rss;
        family->resident += process->rss > 0;
        family->totals.peak_rss = larger(family->totals.peak_rss, process->peak_rss);
    }
}

static bool has_called_exec(const struct family *family, const struct watched_process *process)
{
    const struct probe_record *record = record_of(family, process);
    return record->ending == ENDING_EXEC ||
           (record->is_fork && !activity_of(process->pid).is_unchanged_fork);
}

static void note_age(const struct family *family, struct watched_process *process)
{
    process->found_ns = process->found_ns ? process->found_ns : family->sampled_ns;
    process->is_lasting |= family->ever == 1 || process->pid == family->totals.command ||
                           family->session->phase == PHASE_WARMING ||
                           family->sampled_ns - process->found_ns >= LASTING_AGE_NS;
}

void family_sample(struct family *family)
{
    find_new_processes(family);
    bool has_ended = family->session->phase == PHASE_STOPPING;
    int64_t now_ns = family->sampled_ns = measurement_now_ns(family->measurement);
    int64_t total = 0;
    int64_t lasting = 0;
    family->alive = family->resident = 0;
    for (struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        if (!process->pid) {
            continue;
        }
        int64_t rss = rss_sample(process->pid);
        process->runs_other_program = rss >= 0 && has_called_exec(family, process);
        if (!has_ended && !process->runs_other_program) {
            read_process(family, process, rss, now_ns);
        }
        note_age(family, process);
        if (rss < 0) {
            family->totals.brief_processes +=
                !has_ended && !process->is_lasting && !process->runs_other_program;
            retire(family, process);
            continue;
        }
        drain_pauses(family, process);
        total += process->runs_other_program ? 0 : rss;
        lasting += process->is_lasting && !process->runs_other_program ? rss : 0;
        family->resident += !process->runs_other_program;
        family->alive++;
    }
    if (has_ended) {
        return;
    }
    int64_t before = family->rss;
    family->rss = total;
    sample_unprobed(family);
    if (family->resident == 0) {
        family->rss = before;
        return;
    }
    struct totals *totals = &family->totals;
    totals->peak_rss = larger(totals->peak_rss, family->rss);
    timeline_add(&totals->timeline,
                 (struct timeline_point){now_ns - totals->origin_ns, family->rss, -1});
    timeline_add(&totals->lasting_timeline,
                 (struct timeline_point){now_ns - totals->origin_ns, lasting, -1});
    /* In a turn, the reading would take the program's own time. */
    const struct measurement *measurement = family->measurement;
    bool is_free = !measurement_takes_turns(measurement) || measurement->turn->stopped_since_ns;
    if (family->resident > 1 && family->alive > 0 && now_ns >= family->pss.next_ns && is_free) {
        read_pss(family, now_ns);
    }
    /* Until the first reading, the processes that were forked add next to nothing. */
    if (family->resident == 1) {
        family->pss = (typeof(family->pss)){family->rss, .next_ns = family->pss.next_ns};
    }
    timeline_add(&totals->pss_timeline,
                 (struct timeline_point){now_ns - totals->origin_ns, family->pss.bytes, -1});
}

uint64_t family_most_full_collections(const struct family *family)
{
    uint64_t most = 0;
    for (const struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        const struct pause_meter *pauses = &record_of(family, process)->pauses;
        if (process->pid && pauses->generations[GENERATION_COUNT - 1].count > most) {
            most = pauses->generations[GENERATION_COUNT - 1].count;
        }
    }
    return most;
}

int64_t family_cpu_ns(const struct family *family)
{
    int64_t cpu_ns = family->totals.cpu_ns;
    for (const struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        cpu_ns += process->cpu_ns - process->cpu_before_ns;
    }
    return cpu_ns;
}

bool family_has(const struct family *family, bool (*test)(pid_t pid))
{
    for (const struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        if (process->pid && test(process->pid)) {
            return true;
        }
    }
    return false;
}

bool family_has_leak_census(const struct family *family)
{
    bool has_ended = family->session->phase == PHASE_STOPPING;
    for (const struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        const struct probe_record *record = record_of(family, process);
        if (process->pid && record->has_leak_follower && record->ending == ENDING_UNSEEN &&
            !record->has_leak_report && (has_ended || !record->has_leak_baseline)) {
            return false;
        }
    }
    return true;
}

void family_begin(struct family *family)
{
    family_sample(family);
    family->is_load_only = true;
    family->totals.cpu_ns = 0;
    for (struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        process->cpu_before_ns = process->cpu_ns;
    }
    family->session->phase = PHASE_MEASURING;
}

void family_end(struct family *family)
{
    family->pss.next_ns = 0;
    family_sample(family);
    family->session->phase = PHASE_STOPPING;
}

void family_mark_stopped(struct family *family)
{
    for (struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        process->was_stopped = process->pid != 0;
    }
}

void family_retire_all(struct family *family)
{
    find_new_processes(family);
    unprobed_retire(&family->unprobed, -1);
    for (struct watched_process *process = family->processes;
         process < family->processes + PROBE_SLOTS; process++) {
        if (process->pid) {
            retire(family, process);
        }
    }
}
