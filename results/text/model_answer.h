/* The part of the answer that is about the model. */
#pragma once

#include "results/cells.h"

/* For a list with twins: where the model's ratios disagree with an interpreter's, and how our own
 * collectors did, which only the model has. */
void model_answer_add(json_t *sentences, const struct cell_list *list);

/* For a list with no twins: says that the figures are the model's, if any are. */
void model_answer_qualify(json_t *sentences, const struct cell_list *list);
