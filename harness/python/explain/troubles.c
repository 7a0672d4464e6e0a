#include "harness/python/explain/troubles.h"

#include "harness/python/explain/kinds.h"

#include <math.h>

bool counts_as(enum kind kind, double amount, double whole)
{
    return amount >= fmax(kinds[kind].least->amount, kinds[kind].least->share * whole);
}

double within_timed_run(const struct diagnosis *diagnosis, const struct judged_process *process,
                        double bytes)
{
    return fmin(bytes, diagnosis->facts->timed.largest_rss -
                           account_part(&process->facts->peak, PART_FILES));
}

void trouble_add(struct trouble *trouble, double amount, const struct judged_process *process,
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

const struct judged_line *largest_line(const struct judged_process *process)
{
    const struct line_list *lines =
        process->peak_lines.count ? &process->peak_lines : &process->lines;
    const struct judged_line *largest = NULL;
    for (const struct judged_line *line = lines->items; line < lines->items + lines->count;
         line++) {
        if (line->found->frame.line > 0 && (!largest || line->resident > largest->resident)) {
            largest = line;
        }
    }
    return largest;
}
