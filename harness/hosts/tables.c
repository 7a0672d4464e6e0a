#include "harness/hosts/tables.h"

#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

static bool spans_hosts(const json_t *entries)
{
    const char *first = member_text(json_array_get(entries, 0), "host");
    for (size_t index = 1; index < json_array_size(entries); index++) {
        if (strcmp(first, member_text(json_array_get(entries, index), "host")) != 0) {
            return true;
        }
    }
    return false;
}

static json_t *named_with_host(json_t *entry)
{
    const char *name = member_text(entry, "name");
    const char *workload = member_text(entry, "workload");
    char *placed = text_format("%s on %s", workload, member_text(entry, "host"));
    json_t *copy = json_copy(entry);
    member_set_text(copy, "workload", placed);
    text_append(&placed, "%s", name + strnlen(name, strlen(workload)));
    member_set_text(copy, "name", placed);
    free(placed);
    return copy;
}

void tables_print_by_host(const struct output_options *options, const json_t *results)
{
    const json_t *entries = results_entries(results);
    if (!spans_hosts(entries)) {
        outputs_print_table(options, results);
        return;
    }
    json_t *shown = json_pack("{s:O, s:[]}", "context", results_context(results), "benchmarks");
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_array_append_new(results_entries(shown),
                              named_with_host(json_array_get(entries, index)));
    }
    outputs_print_table(options, shown);
    json_decref(shown);
}
