/* What a reader must know of how the figures were taken, for the terminal and the report alike. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* Adds sentences to an array, each once: the entries' own notes, why cells went apart or were
 * not steady, cells that were left out, a busy machine, a precision that was not reached, and
 * rankings that another seed reverses. */
void notes_add_warnings(json_t *notes, const json_t *results);

/* Only the one on why this entry went apart, or should have. */
void notes_add_schedule(json_t *notes, const json_t *entry);

/* How times in turns compare with those of the first runs alone, for the caller to free. NULL if
 * nothing took turns. */
char *notes_describe_turns(const json_t *results);

/* All of those. */
void notes_write(const json_t *results, enum table_format format, FILE *stream);
