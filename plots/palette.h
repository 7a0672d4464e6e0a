/* One colour and one point shape for each allocator, the same in every chart. The colours are from
 * the colour-blind-safe sets of Okabe and Ito and of Paul Tol. */
#pragma once

#include <jansson.h>

struct look {
    unsigned colour; /* 0xRRGGBB */
    int point;       /* a gnuplot point type */
};

/* The names without a look of their own: libraries given by path, interpreters and commands. */
struct palette {
    json_t *guests; /* name: how many guests came before it */
};

struct palette palette_create(void);
void palette_free(struct palette *palette);

/* A guest takes the next spare look, and keeps it. */
struct look palette_look(struct palette *palette, const char *allocator);
