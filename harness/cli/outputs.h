/* Where a measuring command puts its results, and what it shows when it is done. */
#pragma once

#include "harness/cli/command.h"

#include <jansson.h>

struct output_options {
    const char *path;
    int format; /* enum table_format */
    bool no_plots;
    bool quiet;
};

/* --out, --format, --no-plots, --quiet. */
extern const struct setting output_flags[];

/* What --out names, for the caller to free: the file, or results.json in the folder. */
char *outputs_given_path(const struct output_options *options);

/* The results path, for the caller to free: --out, or results.json in a new folder under
 * results/runs/. Fails, before anything is measured, if it cannot be written. */
char *outputs_prepare(const struct output_options *options, struct error *error);

/* Removes the folder that outputs_prepare made, if nothing was written to it. */
void outputs_abandon(const struct output_options *options, const char *path);

/* How the names of files that go beside the results start: "FOLDER/" for FOLDER/results.json, and
 * "NAME-" for NAME.json. The caller frees it. */
char *outputs_prefix(const char *path);

/* The same for a file whose plain name is not results.json. */
char *outputs_prefix_beside(const char *path, const char *plain_name);

/* The results path of the newest run under results/runs/, for the caller to free, or NULL. */
char *outputs_newest_run(void);

/* Prints the table of the saved results to standard output. */
void outputs_print_table(const struct output_options *options, const json_t *results);

/* Draws the plots and the report beside the saved results, points results/runs/latest at a default
 * folder, and says where everything is. EXIT_FOUND if a cell failed. */
enum exit_code outputs_finish(const struct output_options *options, const json_t *results,
                              const char *path);

/* In place of outputs_finish, if the results could not be saved: prints them under --format json,
 * and then the error. */
enum exit_code outputs_finish_unsaved(const struct output_options *options, const json_t *results,
                                      const struct error *error);

/* The last words of `run` and `profile`. */
void outputs_print_answer(const struct output_options *options, const json_t *results);
