#include "harness/python/record/summary.h"

#include "results/text/table.h"
#include "results/text/units.h"

#include <inttypes.h>
#include <math.h>

enum {
    BAR_WIDTH = 40
};

/* Rows of a histogram: the last bucket in each. */
static const int size_rows[] = {4, 5, 6, 7, 8, 9, 12, 16, 20, SUMMARY_BUCKETS - 1};
static const char *const size_labels[] = {
    "up to 16 B",  "up to 32 B",  "up to 64 B",   "up to 128 B", "up to 256 B",
    "up to 512 B", "up to 4 KiB", "up to 64 KiB", "up to 1 MiB", "larger",
};
static const int lifetime_rows[] = {0, 3, 6, 9, 12, 16, 20, SUMMARY_BUCKETS - 1};
static const char *const lifetime_labels[] = {
    "1",           "up to 8",      "up to 64",        "up to 512",
    "up to 4,096", "up to 65,536", "up to 1,048,576", "longer",
};

static struct table *histogram_create(const char *heading, const char *counted)
{
    struct table *table = table_create();
    table_column(table, heading, false);
    table_column(table, counted, true);
    table_column(table, "share", true);
    table_column(table, "", false);
    return table;
}

static void add_row(struct table *table, const char *label, uint64_t count, uint64_t total)
{
    static const char bar[BAR_WIDTH + 1] = "########################################";
    double share = total ? (double)count / (double)total : 0;
    table_cell(table, "%s", label);
    table_cell(table, "%" PRIu64, count);
    table_cell(table, "%.1f%%", 100 * share);
    table_cell(table, "%.*s", (int)lround(share * BAR_WIDTH), bar);
}

static void add_rows(struct table *table, const uint64_t *buckets, const int *rows,
                     const char *const *labels, uint64_t total)
{
    uint64_t count = 0;
    for (int bucket = 0; bucket < SUMMARY_BUCKETS; bucket++) {
        count += buckets[bucket];
        if (bucket == *rows) {
            add_row(table, *labels++, count, total);
            rows++;
            count = 0;
        }
    }
}

static void print_table(struct table *table, FILE *stream)
{
    fputc('\n', stream);
    table_write(table, TABLE_TEXT, stream);
    table_destroy(table);
}

static void print_first(const struct trace_summary *summary, FILE *stream)
{
    const uint64_t *requests = summary->requests;
    uint64_t blocks = requests[TRACE_MALLOC] + requests[TRACE_CALLOC];
    fprintf(stream, "%s: Python %d.%d, %s, %.2f bytes an event\n", summary->path,
            summary->python_version / 100, summary->python_version % 100,
            units_format(UNIT_BYTES, (double)summary->file_size).text,
            (double)summary->file_size / (double)summary->events);
    fprintf(stream, "process: %s\n", summary->command);
    fprintf(stream,
            "events: %" PRIu64 " (%" PRIu64 " malloc, %" PRIu64 " calloc, %" PRIu64
            " realloc, %" PRIu64 " free)\n",
            summary->events, requests[TRACE_MALLOC], requests[TRACE_CALLOC],
            requests[TRACE_REALLOC], requests[TRACE_FREE]);
    fprintf(stream, "peak live bytes: %" PRIu64 " (%s)\npeak live blocks: %" PRIu64 "\n",
            summary->peak_live_bytes,
            units_format(UNIT_BYTES, (double)summary->peak_live_bytes).text,
            summary->peak_live_blocks);

    struct table *table = histogram_create("size", "requests");
    add_rows(table, summary->sizes, size_rows, size_labels, blocks + requests[TRACE_REALLOC]);
    print_table(table, stream);

    table = histogram_create("lifetime in events", "blocks");
    add_rows(table, summary->lifetimes, lifetime_rows, lifetime_labels, blocks);
    add_row(table, "never freed", summary->never_freed, blocks);
    print_table(table, stream);
}

static void print_others(const struct trace_summary *summaries, size_t count, FILE *stream)
{
    struct table *table = table_create();
    table_column(table, "other processes", false);
    table_column(table, "events", true);
    table_column(table, "peak live bytes", true);
    table_column(table, "file", true);
    for (const struct trace_summary *summary = summaries; summary < summaries + count; summary++) {
        table_cell(table, "%s", summary->path);
        table_cell(table, "%" PRIu64, summary->events);
        table_cell(table, "%s", units_format(UNIT_BYTES, (double)summary->peak_live_bytes).text);
        table_cell(table, "%s", units_format(UNIT_BYTES, (double)summary->file_size).text);
    }
    print_table(table, stream);
}

void summaries_print(const struct trace_summary *summaries, size_t count, FILE *stream)
{
    if (count > 0) {
        print_first(summaries, stream);
    }
    if (count > 1) {
        print_others(summaries + 1, count - 1, stream);
    }
}
