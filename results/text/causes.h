/* Why a `regress` failed: `causes` and `cause_notes`, in words and tables. */
#pragma once

#include "results/text/table.h"

#include <jansson.h>

/* `details` is the new side's `context.pymembench`, and may be NULL. It takes under 60 lines or so,
 * however many causes there are. */
void causes_write(const json_t *details, enum table_format format, FILE *stream);
