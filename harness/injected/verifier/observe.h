/* The statements that print. */
#pragma once

#include "workloads/scenario/scenario.h"

/* Writes the statement's line of the transcript, with "?" for a value that this interpreter cannot
 * show. Only `print collect` changes anything. */
void observe(const struct statement *statement);
