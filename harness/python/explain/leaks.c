#include "harness/python/explain/leaks.h"

#include "harness/python/explain/growth.h"
#include "harness/python/explain/lines.h"
#include "harness/python/explain/thresholds.h"
#include "harness/python/explain/troubles.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool has_lost_much(const struct judged_process *process, const struct judged_line *line)
{
    const struct snapshot *highest = &process->facts->findings->highest;
    for (const struct found_line *each = highest->lines; each < highest->lines + highest->count;
         each++) {
        if (each->index == line->found->index) {
            return line->bytes < (1 - thresholds.released_share) * (double)each->bytes;
        }
    }
    return false;
}

/* One large block, such as a table that has not shrunk, pins no more than a small one. What no
 * object holds, such as an interned name, is left over from any program. */
double surviving_bytes(const struct judged_process *process, bool only_handed_on)
{
    double bytes = 0;
    for (size_t index = 0; index < process->lines.count; index++) {
        const struct judged_line *line = &process->lines.items[index];
        bool grew = line->is_growing && (!only_handed_on || line->found->was_held_by_function);
        if (line->found->frame.line > 0 && (grew || has_lost_much(process, line))) {
            double unheld = line->is_native ? 0 : (double)line->found->holding.unheld_bytes;
            bytes +=
                fmax(fmin(line->bytes - unheld, (double)line->found->samples * SAMPLE_BYTES), 0);
        }
    }
    return bytes;
}

/* The bytes that were freed because the program was over. Code that frees much just before the end,
 * and leaves survivors that pin what it frees, ran a burst: its bytes do not count. */
static double freed_by_ending(const struct judged_process *process)
{
    double freed[RELEASE_COUNT] = {0};
    double all = 0;
    for (size_t index = 0; index < process->freed_lines.count; index++) {
        const struct judged_line *line = &process->freed_lines.items[index];
        freed[line->release] += line->resident;
        all += line->resident;
    }
    const struct account *end = &process->facts->end;
    double free_bytes = account_part(end, PART_PYMALLOC_FREE) + account_part(end, PART_MALLOC_FREE);
    bool was_returned = freed[RELEASED_BY_RETURN] >= freed[RELEASED_BY_SHUTDOWN];
    bool was_burst = freed[RELEASED_BY_CANCELLING] == 0 &&
                     counts_as(PYMALLOC_FRAGMENTATION, free_bytes, end->rss) &&
                     surviving_bytes(process, was_returned) >= thresholds.surviving_share * all;
    return was_burst ? 0 : all;
}

static bool is_same_place(const struct found_frame *first, const struct found_frame *second)
{
    return first->line == second->line && strcmp(first->file, second->file) == 0;
}

/* A census reads the variables of only so many threads, and of no greenlet that waits. */
static bool belongs_to_threads(const struct judged_process *process, const struct judged_line *line)
{
    const struct found_line *found = line->found;
    return !line->has_holder || found->holding.kind == HOLDER_THREADS ||
           is_same_place(&found->frame, &process->thread_start.found->frame);
}

/* Gives their bytes. Of threads that have ended, only what has been freed can have been theirs. */
static double mark_lines_of_threads(struct judged_process *process, bool have_ended)
{
    struct line_list *lists[] = {&process->lines, &process->peak_lines, &process->freed_lines};
    double bytes = 0;
    for (size_t list = have_ended; list < sizeof lists / sizeof *lists; list++) {
        for (size_t index = 0; index < lists[list]->count; index++) {
            struct judged_line *line = &lists[list]->items[index];
            bool was_freed = (double)line->found->bytes_now < thresholds.most * line->bytes;
            line->is_of_threads = line->found->frame.line > 0 && (!have_ended || was_freed) &&
                                  belongs_to_threads(process, line);
            bytes += line->is_of_threads && list == (size_t)have_ended ? line->resident : 0;
        }
    }
    return bytes;
}

static const struct judged_line *line_of_greenlets(const struct judged_process *process)
{
    int index = process->facts->findings->threads.greenlets_line;
    const struct judged_line *line = line_list_find(&process->freed_lines, index);
    line = line ? line : line_list_find(&process->lines, index);
    return line ? line : largest_line(process);
}

/* Threads are a trouble if they keep coming, or if they are very many and take much. */
static void find_threads(struct diagnosis *diagnosis, struct judged_process *process)
{
    const struct process_facts *facts = process->facts;
    const struct found_threads *found = &facts->findings->threads;
    const struct judged_line *greenlets = line_of_greenlets(process);
    process->most_threads = most_threads(facts);
    process->stack_bytes = fmax(facts->peak.stack_bytes, facts->end.stack_bytes);
    process->has_greenlets = greenlets && (double)found->greenlets > process->most_threads;
    process->thread_start =
        process->has_greenlets ? *greenlets : (struct judged_line){.found = &found->started_at};
    double count = fmax(process->most_threads, (double)found->greenlets);
    bool keep_coming = process->has_greenlets ? greenlets->is_growing : threads_keep_coming(facts);
    if (count < (keep_coming ? thresholds.fewest_piling_threads : thresholds.very_many_threads)) {
        return;
    }
    bool have_ended = process->has_greenlets
                          ? (double)greenlets->found->bytes_now < thresholds.most * greenlets->bytes
                          : facts->end.threads < thresholds.most * count;
    struct judged_process marked = *process;
    double bytes = process->stack_bytes + mark_lines_of_threads(&marked, have_ended);
    if (diagnosis->facts->timed.collector_kind == COLLECTOR_WHOLE_HEAP && !process->has_greenlets) {
        /* Without a GIL, each thread has a heap of its own. */
        bytes += fmin(account_part(&facts->peak, PART_PYMALLOC_FREE),
                      count * thresholds.free_bytes_of_thread);
    }
    bytes = within_timed_run(diagnosis, process, bytes);
    if (counts_as(keep_coming ? THREADS : PEAK, bytes, facts->peak.rss)) {
        marked.has_too_many_threads = true;
        marked.have_threads_ended = have_ended;
        *process = marked;
        trouble_add(&diagnosis->troubles[THREADS], bytes, process,
                    process->thread_start.found->frame.line > 0 ? &process->thread_start : NULL);
    }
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

/* KIND_COUNT if the line has no trouble. */
static enum kind kind_of_line(const struct judged_line *line)
{
    if (line->is_frozen) {
        return FROZEN_GARBAGE;
    }
    if (!line->is_growing || line->is_of_threads) {
        return KIND_COUNT;
    }
    if (line->is_native && !line->has_holder) {
        return NATIVE_LEAK;
    }
    return line->is_unheld ? REFERENCE_LEAK : LEAK;
}

/* `found` has a place for each kind, and a last one for growth that is only mentioned. */
static void add_lines(struct trouble *found, const struct judged_process *process,
                      const struct line_list *lines)
{
    for (size_t index = 0; index < lines->count; index++) {
        const struct judged_line *line = &lines->items[index];
        enum kind kind = kind_of_line(line);
        bool is_noted =
            kind == LEAK ? line->is_bounded
                         : kind == KIND_COUNT && line->was_put_to_use && lines == &process->lines;
        double bytes = kind == FROZEN_GARBAGE ? (double)line->found->holding.frozen_bytes
                       : kind == LEAK         ? line->resident - (double)line->found->settled_bytes
                                              : line->resident;
        if (kind != FROZEN_GARBAGE) {
            bytes = fmin(bytes, line->growing_share * line->resident);
        }
        if ((kind != KIND_COUNT || is_noted) && bytes >= thresholds.line_bytes) {
            trouble_add(&found[is_noted ? KIND_COUNT : kind], fmin(bytes, line->resident), process,
                        line);
        }
    }
}

double leaks_find(struct diagnosis *diagnosis, struct judged_process *process)
{
    find_threads(diagnosis, process);
    double freed_bytes = freed_by_ending(process);
    struct trouble found[KIND_COUNT + 1] = {0};
    add_lines(found, process, &process->lines);
    if (freed_bytes > 0) {
        add_lines(found, process, &process->freed_lines);
    }
    for (size_t index = 0; freed_bytes == 0 && index < process->peak_lines.count; index++) {
        struct judged_line *line = &process->peak_lines.items[index];
        line->is_growing &= !line_list_find(&process->freed_lines, line->found->index);
    }
    for (enum kind kind = 0; kind <= KIND_COUNT; kind++) {
        const struct judged_line *line = found[kind].line;
        double bytes = found[kind].amount;
        if (line && line->is_mapped) {
            bytes += mapped_nearby(&process->lines, &line->found->frame) -
                     account_part(&process->facts->end, PART_LAZY_FREE);
        }
        bytes = within_timed_run(diagnosis, process, bytes);
        if (kind < KIND_COUNT && counts_as(kind, bytes, process->facts->peak.rss)) {
            trouble_add(&diagnosis->troubles[kind], bytes, process, line);
        } else if (kind != FROZEN_GARBAGE && bytes >= thresholds.noted_growth_bytes) {
            trouble_add(&diagnosis->small_growth, bytes, process, line);
        }
    }
    return freed_bytes;
}

void leaks_find_growth(struct diagnosis *diagnosis, const struct judged_process *process)
{
    double growth = steady_growth(process->facts);
    if (growth >= thresholds.leak.amount) {
        trouble_add(&diagnosis->troubles[LEAK], growth, process, NULL);
    } else if (growth >= thresholds.noted_growth_bytes) {
        trouble_add(&diagnosis->small_growth, growth, process, NULL);
    }
}
