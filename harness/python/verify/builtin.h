/* The scenarios that `verify` runs unless it is given files: one for each mechanism. */
#pragma once

struct builtin_scenario {
    const char *name;
    const char *text;
};

/* Ends with {0}. */
extern const struct builtin_scenario builtin_scenarios[];
