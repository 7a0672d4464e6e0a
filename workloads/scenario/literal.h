/* The values that a statement spells out. */
#pragma once

#include "workloads/scenario/syntax.h"

/* Reads one word into the statement. A threshold is added to those that it has. An int beyond 64
 * bits takes its digits from *room, which is moved past them and must have one for each byte of the
 * word. Gives NULL, or what the word should have been. */
const char *literal_parse(enum literal_kind kind, const char *word, struct statement *statement,
                          uint32_t **room);
