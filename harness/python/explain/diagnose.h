/* Judges what is wrong with a program's memory. */
#pragma once

#include "harness/python/explain/diagnosis.h"

/* A pure function of the facts and of the table in thresholds.c. */
struct diagnosis diagnose(const struct facts *facts);

void diagnosis_free(struct diagnosis *diagnosis);
