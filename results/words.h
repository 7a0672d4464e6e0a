/* The words of a command line; a results file records them as a JSON array of strings. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Removes each "--flag" and "--flag=VALUE", and the word after the former if it takes a value. */
void words_drop_flag(json_t *words, const char *flag, bool takes_value);

/* An array of the words, which end with NULL. `words` may be NULL. */
json_t *words_json(const char *const *words);

/* These three are for words that end with NULL. A copy owns its words. */
size_t words_count(const char *const *words);
char **words_copy(const char *const *words);
void words_free(char **words);
