/* The study of `profile --explain --confirm`: an explained cell and each of its remedies, as one
 * group. */
#pragma once

#include "harness/measure/study.h"
#include "harness/plan/plan.h"
#include "harness/python/run/program.h"

struct remedy {
    json_t *diagnosis; /* gains `confirmation` */
    struct cell cell;
    struct program_options options;
};

/* What a diagnosis's `remedy_flags` say. Of a list of values, the last is the remedy. */
struct remedy_request {
    struct plan_request cells;
    bool overrides;
};

/* Lays the request over the explained cell and its options. Fails if it would change nothing, or
 * more than it asks for. On success the caller destroys `remedy->cell`. */
bool remedy_plan(struct remedy *remedy, const struct remedy_request *request,
                 const struct job *base, struct error *error);

/* Gives the base and the remedies the study's repetitions, and up to twice as many again while a
 * verdict is unresolved and `latest_end_ns` allows. The study's results are its own, and are not
 * saved. After Ctrl-C no diagnosis has a confirmation. */
void remedies_confirm(struct study *study, const struct job *base, struct remedy *remedies,
                      size_t count);
