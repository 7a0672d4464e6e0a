/* A command line as a results file records it: a JSON array of strings. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Removes each "--flag" and "--flag=VALUE", and the word after the former if it takes a value. */
void words_drop_flag(json_t *words, const char *flag, bool takes_value);
