/* A flame graph, with the outermost calls at the top. flame.js lets readers zoom and search it. */
#pragma once

#include "results/call_tree.h"
#include "results/text/units.h"

#include <stdio.h>

struct flame {
    const char *title;
    const struct call_tree *tree; /* summed. One that has sides is coloured by its change */
    enum call_column column;      /* gives the widths */
    enum unit unit;
};

/* Writes nothing if the column is empty. */
void write_flame(FILE *page, const struct flame *flame);
