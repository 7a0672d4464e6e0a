#include "harness/python/explain/growth.h"

#include "harness/python/explain/thresholds.h"

double bytes_in_use(const struct account *account)
{
    return account_part(account, PART_OBJECTS) + account_part(account, PART_MALLOC_USED) +
           account_part(account, PART_UNEXPLAINED) + account_part(account, PART_MAPPINGS);
}

double steady_growth(const struct process_facts *process)
{
    size_t periods = (size_t)thresholds.growth_periods;
    if (process->timeline_count <= periods) {
        return 0;
    }
    const struct account *timeline = process->timeline;
    size_t last = process->timeline_count - 1;
    double growth = bytes_in_use(&timeline[last]) - bytes_in_use(&timeline[0]);
    for (size_t period = 0; period < periods; period++) {
        double gain = bytes_in_use(&timeline[last * (period + 1) / periods]) -
                      bytes_in_use(&timeline[last * period / periods]);
        if (gain < thresholds.gain_per_period * growth) {
            return 0;
        }
    }
    return growth;
}
