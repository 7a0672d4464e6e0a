/* Decodes and parses a results file, and asks of it what tables and comparisons do. */
#include "results/cells.h"
#include "results/compare/write.h"
#include "results/files/text_file.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/text/overview.h"
#include "results/text/units.h"
#include "tests/fuzz/fuzz.h"

static void read_cells(const json_t *results)
{
    struct cell_list list = cells_group(results);
    for (const struct cell_results *cell = list.cells;
         cell != NULL && cell < list.cells + list.count; cell++) {
        REQUIRE(cells_find(&list, cell->name) == cell);
        REQUIRE(cell_variant(cell));
        const struct cell_results *baseline = cells_baseline(&list, cell);
        REQUIRE(baseline);
        for (const struct metric *metric = metrics; metric->field; metric++) {
            REQUIRE(*units_format(metric->unit, cell_median(cell, metric->field)).text);
        }
        cell_ratio(cell, baseline, "real_time", 0.95);
        cell_ratio(cell, baseline, "items_per_second", 0.95);
    }
    cells_free(&list);
}

static void write_comparison(const struct comparison *comparison, FILE *stream)
{
    comparison_write_text(comparison, false, stream);
    comparison_write_markdown(comparison, true, stream);
    comparison_write_csv(comparison, stream);
    comparison_write_json(comparison, stream);
    comparison_write_junit(comparison, stream);
}

/* Its allocators against each other, and the file against itself. */
static void compare(const json_t *results, FILE *stream)
{
    const struct judging judging = {.criteria = criteria_default(JUDGING_RESULTS),
                                    .confidence = 0.95};
    struct error error = {0};
    struct comparison comparison = {0};
    if (comparison_of_allocators(&comparison, results, NULL, &judging, &error)) {
        write_comparison(&comparison, stream);
    }
    comparison_free(&comparison);
    comparison = (struct comparison){0};
    if (comparison_of_files(&comparison, results, results, &judging, &error)) {
        write_comparison(&comparison, stream);
    }
    comparison_free(&comparison);
}

static void use_results(const json_t *results)
{
    static FILE *nowhere;
    nowhere = nowhere ? nowhere : fopen("/dev/null", "we");
    REQUIRE(nowhere);
    read_cells(results);
    overview_write(results, TABLE_TEXT, nowhere);
    overview_write(results, TABLE_MARKDOWN, nowhere);
    overview_write(results, TABLE_CSV, nowhere);
    compare(results, nowhere);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {0};
    char *text = text_decode(data, size, &error);
    json_t *results = text ? results_parse(text, &error) : NULL;
    if (results) {
        use_results(results);
    } else {
        REQUIRE(*error.message);
    }
    json_decref(results);
    free(text);
    return 0;
}
