/* Hands the search's rounds to the measuring engine. */
#pragma once

#include "harness/tune/subject.h"

/* A run_function (search/tuning.h). The tuning's context is a subject, whose study is open. */
size_t rounds_run(struct tuning *tuning, const struct run_order *orders, size_t count,
                  enum phase phase, struct sample *samples);
