#include "benchmarks/ratios.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>

void ratios_read(const char *path, void (*print)(const struct cell_list *list))
{
    struct error error;
    json_t *results = results_read(path, &error);
    if (!results) {
        fprintf(stderr, "%s\n", error.message);
        exit(2);
    }
    struct cell_list list = cells_group(results);
    print(&list);
    cells_free(&list);
    json_decref(results);
}

const struct cell_results *ratios_require(const struct cell_list *list, const char *workload,
                                          const char *allocator, const char *variant)
{
    char *name = text_format("%s/%s/%s", workload, allocator, variant);
    const struct cell_results *cell = cells_find(list, name);
    if (!cell || cell->failure) {
        fprintf(stderr, "%s is missing, or failed\n", name);
        exit(2);
    }
    free(name);
    return cell;
}

struct table *ratios_table(const char *const *headings, size_t count)
{
    struct table *table = table_create();
    for (size_t index = 0; index < count; index++) {
        table_column(table, headings[index], index > 0);
    }
    return table;
}

void ratios_add(struct table *table, struct ratio ratio)
{
    table_cell(table, "%.2f (%.2f-%.2f)", ratio.estimate, ratio.low, ratio.high);
}

void ratios_print(struct table *table)
{
    table_write(table, TABLE_MARKDOWN, stdout);
    table_destroy(table);
    putchar('\n');
}
