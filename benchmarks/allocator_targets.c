/* Prints, as Markdown, the ratios that docs/designs.md quotes for the allocators. It reads the two
 * results files of `make targets-allocators`, or the one of `make targets-choices`. */
#include "benchmarks/ratios.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define THROUGHPUT "items_per_second"
#define TUNED "pymalloc-tuned"

static const struct cell_results *plain(const struct cell_list *list, const char *workload,
                                        const char *allocator)
{
    return ratios_require(list, workload, allocator, "generational");
}

/* Adds a workload's row, and returns the ratio to the faster of jemalloc and mimalloc. */
static struct ratio add_workload(struct table *table, const struct cell_list *list,
                                 const char *workload)
{
    const struct cell_results *tuned = plain(list, workload, TUNED);
    const struct cell_results *faithful = plain(list, workload, "pymalloc");
    struct ratio peers[] = {
        cell_ratio(tuned, plain(list, workload, "jemalloc"), THROUGHPUT, CONFIDENCE),
        cell_ratio(tuned, plain(list, workload, "mimalloc"), THROUGHPUT, CONFIDENCE),
    };
    table_cell(table, "%s", workload);
    ratios_add(table,
               cell_ratio(faithful, plain(list, workload, "libpython"), THROUGHPUT, CONFIDENCE));
    ratios_add(table, peers[0]);
    ratios_add(table, peers[1]);
    ratios_add(table, cell_ratio(tuned, faithful, THROUGHPUT, CONFIDENCE));
    ratios_add(table, cell_ratio(tuned, faithful, "peak_rss_bytes", CONFIDENCE));
    return peers[peers[1].estimate < peers[0].estimate];
}

static void print_targets(const struct cell_list *list)
{
    static const char *const headings[] = {
        "workload",         "pymalloc / libpython", "tuned / jemalloc",
        "tuned / mimalloc", "tuned / pymalloc",     "peak RSS, tuned / pymalloc",
    };
    struct table *table = ratios_table(headings, COUNT_OF(headings));
    double logarithms = 0;
    double squared_margins = 0; /* the workloads' errors are independent */
    double count = 0;
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        if (strcmp(cell->allocator, TUNED) != 0) {
            continue;
        }
        struct ratio ratio = add_workload(table, list, cell->workload);
        if (strcmp(cell->workload, "freelist-reuse") != 0 &&
            strcmp(cell->workload, "cycle-storm") != 0) {
            logarithms += log(ratio.estimate);
            squared_margins += pow(log(ratio.high / ratio.low) / 2, 2);
            count++;
        }
    }
    ratios_print(table);
    printf(
        "Against the faster of jemalloc and mimalloc, the geometric mean over size-mix, int-churn "
        "and the traces is %.2f (%.2f-%.2f).\n\n",
        exp(logarithms / count), exp((logarithms - sqrt(squared_margins)) / count),
        exp((logarithms + sqrt(squared_margins)) / count));
}

static void print_pinned(const struct cell_list *list)
{
    static const char *const headings[] = {"pinned-arenas", "peak RSS, MiB", "still resident",
                                           "throughput / pymalloc"};
    struct table *table = ratios_table(headings, COUNT_OF(headings));
    for (const struct cell_results *cell = list->cells; cell < list->cells + list->count; cell++) {
        double peak = cell_median(cell, "peak_rss_bytes");
        table_cell(table, "%s", cell->allocator);
        table_cell(table, "%.0f", peak / (1 << 20));
        table_cell(table, "%.1f%%", 100 * cell_median(cell, "final_rss_bytes") / peak);
        ratios_add(table, cell_ratio(cell, plain(list, cell->workload, "pymalloc"), THROUGHPUT,
                                     CONFIDENCE));
    }
    ratios_print(table);
}

/* A row for each choice that was switched off, a column for each workload. */
static void print_choices(const struct cell_list *list)
{
    const struct cell_results *end = list->cells + list->count;
    struct table *table = ratios_table((const char *const[]){"throughput with"}, 1);
    for (const struct cell_results *cell = list->cells; cell < end; cell++) {
        if (json_object_size(cell->settings) == 0) {
            table_column(table, cell->workload, true);
        }
    }
    for (const struct cell_results *row = list->cells; row < end; row++) {
        if (json_object_size(row->settings) == 0 ||
            strcmp(row->workload, list->cells->workload) != 0) {
            continue;
        }
        table_cell(table, "%s", strchr(cell_variant(row), '/') + 1);
        for (const struct cell_results *cell = list->cells; cell < end; cell++) {
            if (json_object_size(cell->settings) == 0) {
                ratios_add(table, cell_ratio(ratios_require(list, cell->workload, TUNED,
                                                            cell_variant(row)),
                                             cell, THROUGHPUT, CONFIDENCE));
            }
        }
    }
    ratios_print(table);
}

int main(int count, char **arguments)
{
    if (count == 2) {
        ratios_read(arguments[1], print_choices);
    } else if (count == 3) {
        ratios_read(arguments[1], print_targets);
        ratios_read(arguments[2], print_pinned);
    } else {
        fputs("usage: allocator_targets SPEED.json PINNED.json, or CHOICES.json\n", stderr);
        return 2;
    }
    return 0;
}
