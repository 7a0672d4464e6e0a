/* Keeps passwords and tokens out of files that people share. One is known by its place (after
 * --password, in a URL, as the value of token=) or by its form. Those of the command line and the
 * environment are then also found wherever else they turn up, as in a program's error output. */
#pragma once

#include <jansson.h>

#define SECRET_MASK "***"

/* A zeroed one masks nothing. */
struct secrets {
    json_t *known; /* as keys */
};

/* Both lists end with NULL. */
struct secrets secrets_find(const char *const *words, const char *const *variables);
void secrets_free(struct secrets *secrets);

/* For the caller to free. */
char *secrets_mask(const struct secrets *secrets, const char *text);

/* Every text in it, at any depth, but the names of cells. */
void secrets_mask_json(const struct secrets *secrets, json_t *value);
