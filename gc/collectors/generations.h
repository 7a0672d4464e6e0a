/* Collecting by generation, which gc.collect does under every collector. */
#pragma once

#include "gc/collectors/phases.h"
#include "gc/collectors/schedule.h"

/* Collects a generation with the younger ones, promotes the survivors, and keeps the counts. A
 * full collection also empties the free lists. */
struct outcome generations_collect(struct heap *heap, int generation);

/* The same, as one pause. */
struct outcome generations_pause_and_collect(struct heap *heap, int generation);

/* schedule_due, for this heap. */
int generations_due(const struct heap *heap, bool allows_full);

/* After a full collection. */
void oldest_set_survivors(struct heap *heap, uint64_t survivors);

/* schedule_allows_full, for this heap. */
bool oldest_has_grown(struct heap *heap);

/* Under the quarter rule alone, old garbage stays for good in a program that promotes nothing. This
 * is true once it has allocated so much that a full collection costs little by comparison. */
bool oldest_is_overdue(const struct heap *heap);

/* For the settings of a collector whose config has `int64_t thresholds[GENERATION_COUNT]`. */
/* clang-format off */
#define THRESHOLD_SETTINGS(config)                                                                 \
    {"threshold", SETTING_TRIPLE, offsetof(config, thresholds), NULL, "2000:10:10", 0, INT32_MAX,  \
     .help = "the three thresholds, as gc.set_threshold takes them"},                              \
    {"threshold0", SETTING_INTEGER, offsetof(config, thresholds[0]), "objects", NULL, 0,           \
     INT32_MAX, .help = "new containers, less those freed, before a collection; 0: never collect"},\
    {"threshold1", SETTING_INTEGER, offsetof(config, thresholds[1]), "collections", NULL, 0,       \
     INT32_MAX, .help = "collections of generation 0 before one of generation 1"},                 \
    {"threshold2", SETTING_INTEGER, offsetof(config, thresholds[2]), "collections", NULL, 0,       \
     INT32_MAX, .help = "collections of generation 1 before a full one"}
/* clang-format on */
