/* Decodes and parses a results file, and asks of it what tables and comparisons do. */
#include "results/cells.h"
#include "results/files/text_file.h"
#include "results/metric.h"
#include "results/results.h"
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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {0};
    char *text = text_decode(data, size, &error);
    json_t *results = text ? results_parse(text, &error) : NULL;
    if (results) {
        read_cells(results);
    } else {
        REQUIRE(*error.message);
    }
    json_decref(results);
    free(text);
    return 0;
}
