#include "harness/profile/watch/family.h"

#include "allocators/clock.h"
#include "harness/meters/rss.h"
#include "harness/profile/watch/activity.h"
#include "harness/system/process.h"
#include "results/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PSS_REST_FACTOR = 100, /* reading it takes a lock that the process needs for mmap */
    PSS_LEAST_REST_NS = 20000000,
};

static int64_t larger(int64_t left, int64_t right)
{
    return left > right ? left : right;
}

bool family_open(struct family *family, const struct probe_request *request, struct error *error)
{
    family->file = capture_open(error);
    if (family->file < 0) {
        return false;
    }
    struct probe_session *session = MAP_FAILED;
    if (ftruncate(family->file, sizeof *session) == 0) {
        session = mmap(NULL, sizeof *session, PROT_READ | PROT_WRITE, MAP_SHARED, family->file, 0);
    }
    if (session == MAP_FAILED) {
        error_format(error, "cannot share memory with the probe: %s", strerror(errno));
        close(family->file);
        return false;
    }
    struct stat space = {0};
    stat("/proc/self/ns/pid", &space);
    session->magic = PROBE_MAGIC;
    session->request = *request;
    session->pid_namespace = space.st_ino;
    family->session = session;
    return true;
}

void family_close(struct family *family)
{
    munmap(family->session, sizeof *family->session);
    close(family->file);
    totals_free(&family->totals);
}

char *family_address(const struct family *family)
{
    return text_format("/proc/%d/fd/%d", (int)getpid(), family->file);
}

static struct probe_record *record_of(const struct family *family, const struct member *member)
{
    return &family->session->records[member - family->members];
}

static void drain_pauses(struct family *family, const struct member *member)
{
    struct probe_record *record = record_of(family, member);
    uint64_t added = record->ring_added;
    for (uint64_t next = record->ring_taken; next < added; next++) {
        trace_events_pause(family->trace, member->pid, record->ring[next % PROBE_RING_PAUSES]);
    }
    record->ring_taken = added;
}

static void retire(struct family *family, struct member *member)
{
    struct probe_record *record = record_of(family, member);
    drain_pauses(family, member);
    if (!member->was_stopped) {
        int64_t own_cpu_ns = record->end_cpu_ns - record->start_cpu_ns;
        member->peak_rss = larger(member->peak_rss, larger(record->peak_rss, record->final_rss));
        member->cpu_ns =
            record->ending == ENDING_EXEC ? own_cpu_ns : larger(member->cpu_ns, own_cpu_ns);
    }
    member->peak_rss = larger(member->peak_rss, record->baseline_rss);
    if (family->is_load_only || family->session->phase == PHASE_WARMING) {
        record->early = (struct collection_counts){0};
    }
    if (record->is_attached) {
        trace_events_name(family->trace, member->pid, record->facts.command);
        totals_add(&family->totals, member, record);
    }
    if (madvise(record, sizeof *record, MADV_REMOVE) != 0) {
        memset(record, 0, sizeof *record);
    }
    family->session->owners[member - family->members] = 0;
    *member = (struct member){0};
}

/* A process that execs an interpreter keeps its number and gets a second record. */
static void retire_earlier_self(struct family *family, struct member *new)
{
    for (struct member *other = family->members; other < family->members + PROBE_SLOTS; other++) {
        if (other != new && other->pid == new->pid) {
            bool is_later =
                record_of(family, new)->started_ns > record_of(family, other)->started_ns;
            struct member *earlier = is_later ? other : new;
            struct member *later = is_later ? new : other;
            earlier->origin = record_of(family, earlier)->is_fork ? "fork" : other->origin;
            later->origin = "exec";
            record_of(family, earlier)->ending = ENDING_EXEC;
            retire(family, earlier);
            return;
        }
    }
}

static void find_new_members(struct family *family)
{
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        pid_t pid = family->session->owners[member - family->members];
        if (member->pid || pid <= 0 || !record_of(family, member)->started_ns) {
            continue;
        }
        bool is_first = family->ever++ == 0 || pid == family->totals.command;
        member->pid = pid;
        member->origin = record_of(family, member)->is_fork ? "fork" : is_first ? "main" : "spawn";
        retire_earlier_self(family, member);
    }
}

static void read_member(struct family *family, struct member *member, int64_t rss, int64_t now_ns)
{
    int64_t cpu_ns = activity_cpu_ns(member->pid) - record_of(family, member)->start_cpu_ns;
    member->cpu_ns = larger(member->cpu_ns, cpu_ns);
    if (rss < 0) {
        return;
    }
    if (rss != member->rss) {
        trace_events_rss(family->trace, member->pid, now_ns, rss);
    }
    member->rss = rss;
    member->peak_rss = larger(member->peak_rss, larger(rss, rss_peak(member->pid)));
}

int64_t family_read_pss(struct family *family)
{
    int64_t start_ns = clock_now_ns();
    int64_t pss = 0;
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        struct rss_reading reading;
        pss += member->pid && rss_read(member->pid, &reading) ? reading.proportional : 0;
    }
    family->totals.peak_pss = larger(family->totals.peak_pss, pss);
    family->next_pss_ns =
        start_ns + larger(PSS_LEAST_REST_NS, PSS_REST_FACTOR * (clock_now_ns() - start_ns));
    return pss;
}

void family_sample(struct family *family)
{
    find_new_members(family);
    bool has_ended = family->session->phase == PHASE_STOPPING;
    int64_t now_ns = clock_now_ns();
    int64_t total = 0;
    family->alive = 0;
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        if (!member->pid) {
            continue;
        }
        int64_t rss = rss_sample(member->pid);
        if (!has_ended) {
            read_member(family, member, rss, now_ns);
        }
        if (rss < 0) {
            retire(family, member);
            continue;
        }
        drain_pauses(family, member);
        total += rss;
        family->alive++;
    }
    if (has_ended || family->alive == 0) {
        return;
    }
    struct totals *totals = &family->totals;
    family->rss = total;
    totals->peak_rss = larger(totals->peak_rss, total);
    timeline_add(&totals->timeline, (struct timeline_point){now_ns - totals->origin_ns, total, -1});
    if (family->alive > 1 && now_ns >= family->next_pss_ns) {
        family_read_pss(family);
    }
}

int64_t family_cpu_ns(const struct family *family)
{
    int64_t cpu_ns = family->totals.cpu_ns;
    for (const struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        cpu_ns += member->cpu_ns - member->cpu_before_ns;
    }
    return cpu_ns;
}

bool family_has(const struct family *family, bool (*test)(pid_t pid))
{
    for (const struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        if (member->pid && test(member->pid)) {
            return true;
        }
    }
    return false;
}

bool family_has_leak_census(const struct family *family)
{
    bool has_ended = family->session->phase == PHASE_STOPPING;
    for (const struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        const struct probe_record *record = record_of(family, member);
        if (member->pid && record->has_leak_follower && record->ending == ENDING_UNSEEN &&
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
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        member->cpu_before_ns = member->cpu_ns;
    }
    family->session->phase = PHASE_MEASURING;
}

void family_end(struct family *family)
{
    family->next_pss_ns = 0;
    family_sample(family);
    family->session->phase = PHASE_STOPPING;
}

void family_mark_stopped(struct family *family)
{
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        member->was_stopped = member->pid != 0;
    }
}

void family_retire_all(struct family *family)
{
    find_new_members(family);
    for (struct member *member = family->members; member < family->members + PROBE_SLOTS;
         member++) {
        if (member->pid) {
            retire(family, member);
        }
    }
}
