/* The documents that are made from the commands' declarations. Hidden commands are in none. */
#pragma once

#include <stdio.h>

void manual_write_man_page(FILE *stream);

/* docs/commands.md */
void manual_write_reference(FILE *stream);

void manual_write_completion(FILE *stream);

/* How flags and their values are written. Like all prose here, it has code between backticks. */
#define MANUAL_SYNTAX                                                                              \
    "A flag's value follows a blank or `=`, and flags cannot be abbreviated. A size takes `K`, "   \
    "`M` or `G` (powers of 1024), and a time `us`, `ms`, `s`, `m` or `h`; a bare time is in "      \
    "seconds. A count may be written `50_000` or `50k`, but not with a comma. Names take any "     \
    "letter case, and `_` for `-`. Tables go to standard output and progress to standard error, "  \
    "always without "                                                                              \
    "colour. Numbers are read and written with a decimal point in every locale."

#define MANUAL_CELLS                                                                               \
    "A cell is one workload under one allocator, one collector, one model and one set of "         \
    "settings. `[cells]` stands for the flags that choose them: each takes a comma-separated "     \
    "list, and every combination is measured. `pymembench list` shows the choices."
