/* The files that a cell names: scenarios, traces and allocator libraries. */
#pragma once

#include "harness/plan/cell.h"

/* Gives the decoded text of the cell's workload file, for the caller to free; *text is NULL for a
 * workload that reads none. */
bool cell_read_text(const struct cell *cell, char **text, struct error *error);

/* Fails if the workload file is bad. A warning is added to *notes as a line. */
bool cell_check_workload(const struct cell *cell, char **notes, struct error *error);

/* Fails if a library that the user named cannot serve as the allocator, which a worker tries. */
bool cell_check_library(const struct cell *cell, struct error *error);
