/* New against old: a panel for each of the main figures, with a row for each cell. */
#include "plots/charts/charts.h"
#include "plots/charts/rows.h"
#include "results/files/embed.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

EMBED_TEXT(changes_script, "plots/scripts/changes.gp");

enum {
    LARGEST_OF_MANY = 12
};

static const char *const fields[] = {"items_per_second", "real_time", "peak_rss_bytes",
                                     "pause_max_ns", "instructions"};

struct selection {
    const struct finding **findings;
    size_t count;
};

static bool is_decided(const struct finding *finding)
{
    return finding->verdict == VERDICT_WORSE || finding->verdict == VERDICT_BETTER;
}

static int by_size(const void *left, const void *right)
{
    const struct finding *first = *(const struct finding *const *)left;
    const struct finding *second = *(const struct finding *const *)right;
    if (is_decided(first) != is_decided(second)) {
        return is_decided(first) ? -1 : 1;
    }
    double difference = fabs(log(second->ratio.estimate)) - fabs(log(first->ratio.estimate));
    return (difference > 0) - (difference < 0);
}

static bool share_heading(const struct finding *first, const struct finding *second)
{
    return strcmp(first->new->workload, second->new->workload) == 0 &&
           strcmp(cell_variant(first->new), cell_variant(second->new)) == 0;
}

/* Moves the rows of each heading up to the first of them. */
static void gather_headings(struct selection selection)
{
    for (size_t end = 1; end < selection.count; end++) {
        const struct finding **rest = selection.findings + end;
        for (size_t index = 0; end + index < selection.count; index++) {
            const struct finding *finding = rest[index];
            if (share_heading(finding, rest[-1])) {
                memmove(rest + 1, rest, index * sizeof *rest);
                *rest = finding;
                break;
            }
        }
    }
}

static struct selection select_findings(const struct comparison *comparison, const char *field)
{
    struct selection selection = {memory_array(comparison->count, sizeof *selection.findings), 0};
    for (const struct finding *finding = comparison->findings;
         finding < comparison->findings + comparison->count; finding++) {
        if (finding->criterion && strcmp(finding->criterion->metric->field, field) == 0 &&
            finding->verdict != VERDICT_UNJUDGED && isfinite(log(finding->ratio.estimate))) {
            selection.findings[selection.count++] = finding;
        }
    }
    return selection;
}

/* Symmetric about 1, with a round ratio and its inverse as ticks. */
static void define_axis(struct panel *panel, double widest, double tolerance)
{
    static const double ticks[] = {1.01, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4, 10, 100};
    double reach = fmax(widest, 2 * log2(1 + tolerance)) * 1.1;
    double tick = ticks[0];
    for (size_t index = 0; index < COUNT_OF(ticks) && log2(ticks[index]) <= reach; index++) {
        tick = ticks[index];
    }
    char *block = NULL;
    for (int power = -1; power <= 1; power++) {
        struct figure_text name = figure_format(UNIT_RATIO, pow(tick, power));
        BLOCK_ROW(&block, power * log2(tick), panel_name(panel, name.text, PANEL_TEXT_WIDTH));
    }
    panel_set_block(panel, "ticks", block);
    panel_set_number(panel, "reach", reach);
    panel_set_number(panel, "tolerance", log2(1 + tolerance));
}

static void draw_rows(struct panel *panel, struct selection selection, struct palette *palette)
{
    struct rows rows = {.panel = panel};
    char *block = NULL;
    double widest = 0;
    for (size_t index = 0; index < selection.count; index++) {
        const struct finding *finding = selection.findings[index];
        const struct cell_results *cell = finding->new;
        if (*cell->workload &&
            (index == 0 || !share_heading(finding, selection.findings[index - 1]))) {
            char *heading = text_format("%s, %s", cell->workload, cell_variant(cell));
            rows_add_heading(&rows, heading);
            free(heading);
        }
        struct ratio ratio = finding->ratio;
        int row = rows_add(&rows, *cell->allocator ? cell->allocator : cell->name,
                           figure_format(UNIT_RATIO, ratio.estimate).text);
        rows_add_remark(&rows, verdict_name(finding->verdict));
        struct look look = palette_look(palette, cell->allocator);
        bool is_bounded = isfinite(log2(ratio.low) + log2(ratio.high));
        double low = log2(is_bounded ? ratio.low : ratio.estimate);
        double high = log2(is_bounded ? ratio.high : ratio.estimate);
        BLOCK_ROW(&block, row, look.colour, look.point, log2(ratio.estimate), low, high);
        /* An interval of a few runs may be vast; it then runs off the axis. */
        double end = fmin(fmax(-low, high), fabs(log2(ratio.estimate)) + 1);
        widest = fmax(widest, end);
    }
    rows_finish(&rows);
    panel_set_block(panel, "rows", block);
    const struct criterion *criterion = selection.findings[0]->criterion;
    define_axis(panel, widest, criterion->tolerance);
    panel_set_text(panel, "x_title",
                   criterion->metric->sense == HIGHER_IS_BETTER ? "worse ←  new / old  → better"
                                                                : "better ←  new / old  → worse");
}

void chart_changes(struct chart *chart, const struct change *change, struct palette *palette)
{
    chart->title = "Changes";
    chart->caption = "Each cell's new figure over its old one, with the interval. The band is the "
                     "tolerance: a change counts only if its whole interval is outside it.";
    chart->in_threes = true;
    for (size_t index = 0; change->is_comparable && index < COUNT_OF(fields); index++) {
        struct selection selection = select_findings(&change->comparison, fields[index]);
        if (selection.count > 0) {
            struct panel *panel =
                chart_add_panel(chart, changes_script, metric_find(fields[index])->label, 0);
            if (selection.count > ROWS_MAX_CELLS) {
                char *note = text_format("The %d clearest changes of %zu cells", LARGEST_OF_MANY,
                                         selection.count);
                panel_add_note(panel, note);
                free(note);
                qsort(selection.findings, selection.count, sizeof *selection.findings, by_size);
                selection.count = LARGEST_OF_MANY;
            }
            gather_headings(selection);
            draw_rows(panel, selection, palette);
        }
        free(selection.findings);
    }
}
