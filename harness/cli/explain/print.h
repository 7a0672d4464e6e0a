/* What `profile` prints of its explanations, each under its cell's label if there are several. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* What comes before the table of the timed runs. False if nothing was explained. */
bool explain_print_diagnoses(const json_t *results, enum table_format format, FILE *stream);

/* What comes after it: each process's tables, and the cells side by side. */
void explain_print_accounts(const json_t *results, enum table_format format, FILE *stream);

/* Adds to the command's last sentences. */
void explain_add_answer(json_t *sentences, const json_t *results);

/* Draws the commonest cycle of all cells beside the results, and says where. */
void explain_draw_cycle(const json_t *results, const char *path);

/* Writes the file of --stacks, and says where. Gives false, having said why, if it could not. */
bool explain_save_stacks(const json_t *results, const char *path, bool quiet);

/* Follows the lines on failed budgets: why each cell over --max-rss takes so much. */
void explain_print_budget_causes(const json_t *results, FILE *stream);
