/* The parts of the page. */
#pragma once

#include "plots/change.h"
#include "plots/view.h"
#include "results/text/explanation.h"

#include <stdio.h>

/* Who is fastest, leanest and pauses least, in sentences. */
/* For the results of `run`. */
void write_subject(FILE *page, const struct view *view);

void write_findings(FILE *page, const struct view *view);

/* What stands in their place for `tune`, from `context.pymembench.tune`. */
void write_advice(FILE *page, const json_t *tune);

/* What --explain concluded. False if it was not asked. */
bool write_diagnoses(FILE *page, const json_t *results);

/* Flame graphs, from `context.pymembench`: those of --explain, and those of a failed `regress`. */
bool has_stacks(const json_t *details);
void write_stacks(FILE *page, const json_t *details);
void write_changed_stacks(FILE *page, const json_t *details);

/* What a reader should know before trusting the figures. Writes nothing if all is well. */
void write_warnings(FILE *page, const struct view *view);

void write_tables(FILE *page, const struct view *view);

/* The rows as a table with the listing's columns. */
void write_rows(FILE *page, const struct finding_table *listing, const json_t *rows);

/* The tables that only real programs have: processes, leaks, and what `tune` rejected. */
void write_program_tables(FILE *page, const struct view *view);

/* The machine, and the command that repeats the run. */
void write_machine(FILE *page, const struct view *view);

/* What got worse or better between two documents: in sentences, and figure by figure. */
void write_change_findings(FILE *page, const struct change *change);
void write_change_table(FILE *page, const struct change *change);
