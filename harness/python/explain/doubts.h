/* The part of a diagnosis that judges whether enough was seen. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* For a diagnosis that has its troubles. Processes that were watched from outside raise none: they
 * never get an all-clear. */
struct doubts doubts_find(const struct diagnosis *diagnosis);
