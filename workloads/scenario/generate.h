/* Random scenarios, to hold a model against an interpreter. Each runs without an error, and draws
 * on its own random part of the language, so that rare combinations get long runs. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The same text for a seed on every machine, for the caller to free. NULL: out of memory. */
char *scenario_generate(uint64_t seed, bool may_freeze);
