#include "harness/python/explain/diagnose.h"

#include "harness/python/explain/doubts.h"
#include "harness/python/explain/growth.h"
#include "harness/python/explain/kinds.h"
#include "harness/python/explain/lines.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool counts_as(enum kind kind, double amount, double whole)
{
    return amount >= fmax(kinds[kind].least->amount, kinds[kind].least->share * whole);
}

/* No process had more of a trouble in the timed run than its RSS had room for. */
static double within_timed_run(const struct diagnosis *diagnosis,
                               const struct judged_process *process, double bytes)
{
    return fmin(bytes, diagnosis->facts->timed.largest_rss -
                           account_part(&process->facts->peak, PART_FILES));
}

static void add(struct trouble *trouble, double amount, const struct judged_process *process,
                const struct judged_line *line)
{
    trouble->amount += amount;
    trouble->processes++;
    if (amount > trouble->largest) {
        trouble->largest = amount;
        trouble->process = process;
        trouble->line = line;
    }
}

/* What outlives the function whose return freed the freed lines: some of those lines' own blocks,
 * or what the function gathered in another variable and then handed on. */
static double surviving_bytes(const struct judged_process *process)
{
    double bytes = 0;
    for (size_t index = 0; index < process->lines.count; index++) {
        const struct judged_line *line = &process->lines.items[index];
        bool was_handed_on = line->is_growing && line->found->was_held_by_function;
        if (was_handed_on || line_list_find(&process->freed_lines, line->found->index)) {
            bytes += line->bytes;
        }
    }
    return bytes;
}

/* The bytes that were freed because the program was over. A function that returns just before the
 * end, and leaves survivors that pin what it frees, ran a burst: its bytes do not count. */
static double freed_by_ending(const struct judged_process *process)
{
    double freed = 0;
    bool was_cancelled = false;
    for (size_t index = 0; index < process->freed_lines.count; index++) {
        freed += process->freed_lines.items[index].resident;
        was_cancelled |= process->freed_lines.items[index].was_cancelled;
    }
    const struct account *end = &process->facts->end;
    double free_bytes = account_part(end, PART_PYMALLOC_FREE) + account_part(end, PART_MALLOC_FREE);
    bool was_burst = !was_cancelled && counts_as(PYMALLOC_FRAGMENTATION, free_bytes, end->rss) &&
                     surviving_bytes(process) >= thresholds.surviving_share * freed;
    return was_burst ? 0 : freed;
}

/* A mapping's growth counts for the line that runs when the growth is noticed, which may be any
 * line of the loop that causes it. Gives the mapped bytes of this line's neighbours that are not
 * counted as growing themselves. */
static double mapped_nearby(const struct line_list *lines, const struct found_frame *frame)
{
    double bytes = 0;
    for (size_t index = 0; index < lines->count; index++) {
        const struct found_line *other = lines->items[index].found;
        if (!lines->items[index].is_growing && strcmp(other->frame.file, frame->file) == 0 &&
            other->frame.line > 0 &&
            abs(other->frame.line - frame->line) <= thresholds.nearby_lines) {
            bytes += (double)other->mapped;
        }
    }
    return bytes;
}

static void add_growing_lines(struct trouble *leaks, const struct judged_process *process,
                              const struct line_list *lines)
{
    for (size_t index = 0; index < lines->count; index++) {
        const struct judged_line *line = &lines->items[index];
        double bytes = line->resident - (double)line->found->settled_bytes;
        if (line->is_growing && bytes >= thresholds.line_bytes) {
            add(&leaks[line->is_native && !line->has_holder ? NATIVE_LEAK : LEAK], bytes, process,
                line);
        }
    }
}

static void find_leaks(struct diagnosis *diagnosis, const struct judged_process *process,
                       bool counts_freed_lines)
{
    struct trouble leaks[NATIVE_LEAK + 1] = {0};
    add_growing_lines(leaks, process, &process->lines);
    if (counts_freed_lines) {
        add_growing_lines(leaks, process, &process->freed_lines);
    }
    const struct judged_line *native = leaks[NATIVE_LEAK].line;
    if (native && native->found->mapped > 0) {
        leaks[NATIVE_LEAK].amount += mapped_nearby(&process->lines, &native->found->frame) -
                                     account_part(&process->facts->end, PART_LAZY_FREE);
    }
    for (enum kind kind = LEAK; kind <= NATIVE_LEAK; kind++) {
        leaks[kind].amount = within_timed_run(diagnosis, process, leaks[kind].amount);
        if (counts_as(kind, leaks[kind].amount, process->facts->peak.rss)) {
            add(&diagnosis->troubles[kind], leaks[kind].amount, process, leaks[kind].line);
        } else if (leaks[kind].amount >= thresholds.noted_growth_bytes) {
            add(&diagnosis->small_growth, leaks[kind].amount, process, leaks[kind].line);
        }
    }
}

/* For a process that was watched from outside, and so has no lines. */
static void find_growth(struct diagnosis *diagnosis, const struct judged_process *process)
{
    double growth = steady_growth(process->facts);
    if (growth >= thresholds.leak.amount) {
        add(&diagnosis->troubles[LEAK], growth, process, NULL);
    } else if (growth >= thresholds.noted_growth_bytes) {
        add(&diagnosis->small_growth, growth, process, NULL);
    }
}

/* Gives the bytes if they count as that kind of trouble in that account, and otherwise 0. */
static double if_much(enum kind kind, double bytes, const struct account *account)
{
    return counts_as(kind, bytes, account->rss) ? bytes : 0;
}

/* What is free at the end, less the excused bytes; or what was free even at the peak. */
static double kept_free(const struct process_facts *process, enum kind kind, enum part part,
                        double excused)
{
    return fmax(if_much(kind, account_part(&process->end, part) - excused, &process->end),
                if_much(kind, account_part(&process->peak, part), &process->peak));
}

static double most_garbage(const struct process_facts *process)
{
    double most = account_part(&process->peak, PART_GARBAGE);
    for (size_t index = 0; index < process->timeline_count; index++) {
        most = fmax(most, account_part(&process->timeline[index], PART_GARBAGE));
    }
    return most;
}

static bool is_in_thread_arenas(const struct judged_process *process, double free_bytes)
{
    return process->large_threads >= thresholds.fewest_large_threads &&
           main_arena_bytes(process->facts) < thresholds.most * free_bytes;
}

/* Memory that was freed only by the ending, or as garbage, is not fragmentation. */
static void find_idle_memory(struct diagnosis *diagnosis, const struct judged_process *process,
                             double freed_bytes)
{
    const struct process_facts *facts = process->facts;
    double excused = freed_bytes + most_garbage(facts);
    double in_malloc = kept_free(facts, MALLOC_FRAGMENTATION, PART_MALLOC_FREE, excused);
    double lazy =
        fmax(account_part(&facts->peak, PART_LAZY_FREE), account_part(&facts->end, PART_LAZY_FREE));
    double amounts[KIND_COUNT] = {
        [CYCLES] = if_much(CYCLES, account_part(&facts->peak, PART_GARBAGE), &facts->peak),
        [PYMALLOC_FRAGMENTATION] =
            kept_free(facts, PYMALLOC_FRAGMENTATION, PART_PYMALLOC_FREE, excused),
        [LAZY_FREE] = if_much(LAZY_FREE, lazy, &facts->end),
    };
    amounts[is_in_thread_arenas(process, in_malloc) ? THREAD_ARENAS : MALLOC_FRAGMENTATION] =
        in_malloc;
    const struct line_list *lines =
        process->peak_lines.count ? &process->peak_lines : &process->lines;
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        double bytes = within_timed_run(diagnosis, process, amounts[kind]);
        if (bytes >= kinds[kind].least->amount) {
            add(&diagnosis->troubles[kind], bytes, process,
                kind == CYCLES && lines->count ? lines->items : NULL);
        }
    }
}

static void examine_process(struct diagnosis *diagnosis, struct judged_process *process)
{
    const struct findings *findings = process->facts->findings;
    if (!findings) {
        find_growth(diagnosis, process);
        find_idle_memory(diagnosis, process, 0);
        return;
    }
    const struct found_process *found = &findings->process;
    process->large_threads = found->threads_by_malloc[thresholds.large_thread_log2];
    process->was_disturbed =
        (double)found->freed_early > thresholds.disturbing_share * (double)found->freed_early_rss;
    lines_judge(process);
    double freed_bytes = freed_by_ending(process);
    find_leaks(diagnosis, process, freed_bytes > 0);
    find_idle_memory(diagnosis, process, freed_bytes);
}

/* Each worker may copy little, so it is their sum that has to be much. The timed run's PSS holds
 * the inherited memory once, and every copy of it. */
static void find_unsharing(struct diagnosis *diagnosis)
{
    struct trouble copied = {0};
    double inherited = INFINITY;
    for (size_t index = 0; index < diagnosis->facts->processes.count; index++) {
        const struct judged_process *process = &diagnosis->processes[index];
        const struct findings *findings = process->facts->findings;
        if (findings && process->facts->is_fork && findings->process.unshared > 0) {
            add(&copied, (double)findings->process.unshared, process, NULL);
            const struct account *first = process->facts->timeline;
            inherited = fmin(inherited, first->rss - account_part(first, PART_FILES));
        }
    }
    copied.amount = fmin(copied.amount, diagnosis->facts->timed.peak_pss_bytes - inherited);
    if (counts_as(COPY_ON_WRITE, copied.amount, diagnosis->facts->timed.peak_bytes)) {
        diagnosis->troubles[COPY_ON_WRITE] = copied;
    }
}

static void add_time(struct diagnosis *diagnosis, enum kind kind, double time_ns, double share)
{
    if (time_ns >= kinds[kind].least->amount && share >= kinds[kind].least->share) {
        diagnosis->troubles[kind] = (struct trouble){.amount = time_ns, .share = share};
    }
}

/* The collector's share is by the clock, and is split in the same proportion as its CPU time. */
static void examine_time(struct diagnosis *diagnosis)
{
    const struct timed_facts *timed = &diagnosis->facts->timed;
    if (isnan(timed->gc_share)) {
        add_time(diagnosis, EXPLICIT_COLLECTIONS, timed->explicit_ns,
                 fmin(timed->explicit_ns / timed->run_ns, 1));
        return;
    }
    double explicit_share =
        timed->gc_share * fmin(timed->explicit_ns / fmax(timed->collecting_ns, 1), 1);
    double automatic_share = timed->gc_share - explicit_share;
    add_time(diagnosis, EXPLICIT_COLLECTIONS, timed->explicit_ns, explicit_share);
    add_time(diagnosis, COLLECTOR_TIME, automatic_share * timed->run_ns, automatic_share);
}

static double weight_of(const struct diagnosis *diagnosis, enum kind kind)
{
    return diagnosis->troubles[kind].share * (kinds[kind].is_time ? thresholds.weight_of_time : 1);
}

static void rank(struct diagnosis *diagnosis)
{
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        struct trouble *trouble = &diagnosis->troubles[kind];
        if (trouble->amount <= 0) {
            continue;
        }
        if (!kinds[kind].is_time) {
            trouble->share = trouble->amount / diagnosis->facts->timed.peak_bytes;
        }
        size_t place = diagnosis->found_count++;
        while (place > 0 &&
               weight_of(diagnosis, diagnosis->found[place - 1]) < weight_of(diagnosis, kind)) {
            diagnosis->found[place] = diagnosis->found[place - 1];
            place--;
        }
        diagnosis->found[place] = kind;
    }
}

struct diagnosis diagnose(const struct facts *facts)
{
    struct diagnosis diagnosis = {
        .facts = facts,
        .processes = memory_array(facts->processes.count + 1, sizeof *diagnosis.processes),
    };
    for (size_t index = 0; index < facts->processes.count; index++) {
        diagnosis.processes[index].facts = &facts->processes.items[index];
        examine_process(&diagnosis, &diagnosis.processes[index]);
    }
    find_unsharing(&diagnosis);
    examine_time(&diagnosis);
    diagnosis.doubts = doubts_find(facts);
    rank(&diagnosis);
    return diagnosis;
}

void diagnosis_free(struct diagnosis *diagnosis)
{
    free(diagnosis->processes);
    *diagnosis = (struct diagnosis){0};
}
