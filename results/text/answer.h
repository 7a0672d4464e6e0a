/* What a reader would act on, for the end of the terminal's output and the top of the report. */
#pragma once

#include <jansson.h>

/* An array of sentences on the results of `run` or `profile`: what to choose, by how much, and at
 * what cost; and the next step, where there is one. It may be empty. */
json_t *answer_sentences(const json_t *results);
