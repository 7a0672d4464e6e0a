/* The rules for what the collector costs: its time, its pauses, and the pages that it copies. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* For all processes together, once their lines are judged. */
void collector_troubles_find(struct diagnosis *diagnosis);
