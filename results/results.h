/* The results file, held as its JSON, so that fields which this version does not know survive.
 *
 *   entry   one repetition of one cell: an element of `benchmarks`
 *   cell    the entries that share a name (see cells.h)
 *
 * In a file, `benchmarks` also has the entries of pytest's tests and fixtures (tests.h). In memory
 * those are kept apart, so that no table or chart takes them for cells.
 *
 * docs/formats.md describes the fields. Release a document with json_decref. */
#pragma once

#include "results/error.h"

#include <jansson.h>

enum {
    RESULTS_FORMAT = 1,
    RESULTS_SIZE_LIMIT = 1 << 30, /* bytes */
};

/* Takes over the context, and adds the format version to it. */
json_t *results_create(json_t *context);

/* Also reads plain Google Benchmark JSON, whose bare NaN and Infinity become null. Refuses empty,
 * truncated, foreign and newer files with the cause. `text` is UTF-8. */
json_t *results_parse(const char *text, struct error *error);
json_t *results_read(const char *path, struct error *error);

bool results_write(const json_t *results, const char *path, struct error *error);

/* These three are borrowed. results_details is `context.pymembench`: NULL in a plain file. */
json_t *results_entries(const json_t *results);
json_t *results_context(const json_t *results);
json_t *results_details(const json_t *results);

/* The entries of tests and fixtures, borrowed; NULL if there are none. */
json_t *results_tests(const json_t *results);

/* Appends an array of such entries, which may be NULL. */
void results_add_tests(json_t *results, json_t *tests);

/* The document as a file has it, with all entries in `benchmarks`. */
json_t *results_as_file(const json_t *results);

bool entry_failed(const json_t *entry);

/* It is a run of a real program, and not of a workload. */
bool entry_is_program(const json_t *entry);

/* The interpreter of a real program's run, for the caller to free: "3.14.3 (incremental
 * collector)", or "3.11.2 + 3.14.8" if its processes differed. Empty if the entry names none. */
char *entry_python(const json_t *entry);

/* The name of the cell that it was measured for, which a real program's own may correct. */
const char *entry_planned_name(const json_t *entry);

/* One of its entries is a forecast, and not a measurement. */
bool results_have_forecast(const json_t *results);

/* An entry that does not say was measured apart. */
bool entry_took_turns(const json_t *entry);

/* Its entries were not all measured on one machine. */
bool results_span_hosts(const json_t *results);

/* A string member of any object; "" if it is missing. */
const char *member_text(const json_t *object, const char *key);

/* Setters that keep the JSON strict: bad UTF-8 is replaced, and NULL or NaN is null. A whole
 * number is written without a fraction. */
void member_set_text(json_t *object, const char *key, const char *text);
void member_set_number(json_t *object, const char *key, double value);

/* The same conversions, for array elements. */
json_t *value_of_text(const char *text);
json_t *value_of_number(double number);
