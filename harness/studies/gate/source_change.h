/* Which line of the base became which line of the new side.
 *
 * Lines match by their text, wherever they have moved, within a file or to another; then, within a
 * hunk, by likeness; and last by their form without names, so that renamed code matches too.
 *
 *   touched   a line of code that the change added, removed, edited, indented, or moved alone
 *   hunk      a run of touched lines, with the removed lines whose place it took */
#pragma once

#include "harness/studies/gate/copies.h"

struct source_line {
    const char *file; /* relative to the checkout */
    int number;       /* 0 for the marks at either end of a file */
    int indent;
    char *text;  /* less its indent */
    char *code;  /* less spaces and comments too; lines without any are not held */
    char *shape; /* less names and numbers too */
    bool is_touched;
    const struct source_line *hunk; /* the first new line of its hunk; NULL if it is in none */
    struct source_line *partner;    /* on the other side; NULL if it has none */
};

/* Zeroed, it has no files. */
struct source_change {
    struct source_line *lines[SIDE_COUNT]; /* file by file */
    size_t counts[SIDE_COUNT];
    json_t *files; /* for each path: the first line and the end, of either side */
};

/* For a file that differs. A side that lacks the file gives "". */
void source_change_add(struct source_change *change, const char *path, const char *base_text,
                       const char *new_text);

/* Once, after the last file. */
void source_change_match(struct source_change *change);

/* Adds and matches the .py files in which the copies differ. */
struct source_change source_change_read(const struct copies *copies);

void source_change_free(struct source_change *change);

bool source_change_has_file(const struct source_change *change, const char *path);

/* NULL if the file is the same on both sides, or if the line has no code. */
const struct source_line *source_change_find(const struct source_change *change, enum side side,
                                             const char *path, int number);
