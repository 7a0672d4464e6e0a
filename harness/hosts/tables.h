/* The table of results that may come from several machines. */
#pragma once

#include "harness/cli/outputs.h"

/* Like outputs_print_table. If the entries name several hosts, each workload reads "WORKLOAD on
 * HOST", so that no median and no ratio mixes two machines. */
void tables_print_by_host(const struct output_options *options, const json_t *results);
