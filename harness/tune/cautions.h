/* What a user must know of a verdict before acting on it, and what its proof showed. */
#pragma once

#include "harness/tune/search/confirm.h"
#include "harness/tune/subject.h"

/* A new array of sentences on what could hurt, the gravest first. */
json_t *cautions_of(const struct subject *subject, const struct tuning *tuning,
                    const struct decision *decision);

/* For the caller to free: the winner's proof against the defaults'. May be empty. */
char *describe_proof(const struct tuning *tuning, const struct decision *decision);
