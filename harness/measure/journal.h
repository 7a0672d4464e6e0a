/* Keeps each entry the moment it is measured, in PATH.journal, so that a study that is killed loses
 * nothing and the file at PATH is replaced only by a whole one.
 *
 * The first line is the results document as the study found it, and each further line an entry.
 * A last line that was cut short is ignored. */
#pragma once

#include "results/error.h"

#include <jansson.h>
#include <stdio.h>

struct journal {
    FILE *stream; /* NULL where the results go to a device or a pipe */
    char *path;
    size_t count; /* of the entries that it holds whole */
};

/* Fails if another study is writing to the same path. */
bool journal_open(struct journal *journal, const char *results_path, const json_t *results,
                  struct error *error);
bool journal_add(struct journal *journal, const json_t *entry, struct error *error);

/* The journal stays for --resume, unless it is of no more use. */
void journal_close(struct journal *journal, bool removes);

bool journal_exists(const char *results_path);
json_t *journal_read(const char *results_path, struct error *error);
