/* Absolute limits on a real program's figures. Each holds for the median of a cell's runs. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* Zero is no limit. */
struct budgets {
    int64_t rss_bytes; /* for a program that forks, of its PSS */
    int64_t pause_ns;
    int64_t latency_ns; /* of the load's 99th percentile */
};

/* Sets `context.pymembench.budgets`, unless there is no limit. A run that was cut short, by Ctrl-C
 * or a failure, meets no budget. */
void budgets_record(json_t *results, struct budgets budgets);

/* Adds a sentence for each budget that was exceeded, or could not be judged. */
void budgets_describe_misses(json_t *sentences, const json_t *results);
