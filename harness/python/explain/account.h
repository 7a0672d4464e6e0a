/* From a reading to an account, which divides the RSS into the parts of results/accounts.h. */
#pragma once

#include "harness/injected/protocol/findings.h"
#include "results/accounts.h"

struct account {
    double time_ns;     /* since the start of the run */
    double progress_ns; /* these four are 0 from outside; see struct memory_reading */
    double work_ns;
    double threads;
    double stack_bytes; /* part of the mappings */
    double rss;
    double parts[PART_COUNT]; /* in bytes; NAN where a part is not known */
};

struct account account_of(const struct memory_reading *reading, int64_t origin_ns);

/* In bytes; 0 if the part is not known. */
double account_part(const struct account *account, enum part part);
