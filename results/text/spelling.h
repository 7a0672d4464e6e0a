/* Names as people type them: in any letter case, with _ for -, and sometimes misspelt. */
#pragma once

#include "results/error.h"

bool spelling_matches(const char *typed, const char *name);

/* Looks a typed name up among some that are offered one by one. Set `typed`, and zero the rest. */
struct spelling {
    const char *typed;
    const char *nearest;
    int distance;
    const char *prefix; /* goes before names in the error; may be NULL */
    char *all;          /* those offered, with commas */
};

/* True if that is the name. */
bool spelling_offer(struct spelling *spelling, const char *name);

/* Frees it. Is true if the name was found; if not, the error says "unknown KIND 'TYPED'; ", and
 * then the nearest name, or all of them if none is near. */
bool spelling_finish(struct spelling *spelling, const char *kind, struct error *error);
