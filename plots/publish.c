#include "plots/publish.h"

#include "plots/charts/charts.h"
#include "plots/gnuplot/draw.h"
#include "plots/page/page.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

/* In the usual order of the page. */
static const struct {
    const char *name;
    chart_builder *build;
} chart_kinds[] = {
    {"accounts", chart_accounts},
    {"overview", chart_overview},
    {"ageing", chart_ageing},
    {"heap-size", chart_heap_size},
    {"throughput", chart_throughput},
    {"peak-rss", chart_peak_rss},
    {"rss", chart_timeline},
    {"pauses", chart_pauses},
    {"utilisation", chart_utilisation},
    {"sweeps", chart_sweeps},
    {"heat-maps", chart_heat_maps},
    {"pareto", chart_pareto},
    {"pools", chart_pools},
    {"survival", chart_survival},
};

/* The charts that answer what the run was for. A forecast has no others. */
static const char *leading_charts(const struct view *view)
{
    if (view->forecast) {
        return "pareto heat-maps survival";
    }
    if (view->tune) {
        return "throughput peak-rss pauses pareto";
    }
    return view->groups.count == 1 && view->groups.groups->count == 1
               ? "accounts rss pauses"
               : "accounts overview heap-size heat-maps sweeps";
}

static void build_charts(struct chapter *chapter)
{
    const char *leading = leading_charts(&chapter->view);
    size_t length = strlen(leading);
    chapter->charts = memory_array(COUNT_OF(chart_kinds), sizeof *chapter->charts);
    for (size_t place = 0; place <= length; place++) {
        for (size_t kind = 0; kind < COUNT_OF(chart_kinds); kind++) {
            const char *found = strstr(leading, chart_kinds[kind].name);
            bool leads = found && (found == leading || found[-1] == ' ');
            if (place != (leads ? (size_t)(found - leading) : length)) {
                continue;
            }
            struct chart *chart = &chapter->charts[chapter->chart_count++];
            chart->name = chart_kinds[kind].name;
            chart->source = chapter->view.source;
            if (leads || !chapter->view.forecast) {
                chart_kinds[kind].build(chart, &chapter->view);
            }
        }
    }
}

static void chapter_fill(struct chapter *chapter, const struct publication *publication,
                         size_t number, struct palette *palette)
{
    chapter->view = view_create(publication->results[number], publication->labels[number], palette);
    build_charts(chapter);
    chapter->change_chart.name = "changes";
    chapter->change_chart.source = chapter->view.source;
    if (number > 0) {
        change_judge(&chapter->change, &(chapter - number)->view, &chapter->view,
                     publication->drift, publication->judging);
        chart_changes(&chapter->change_chart, &chapter->change, palette);
    }
}

static void chapter_free(struct chapter *chapter)
{
    for (size_t index = 0; index < chapter->chart_count; index++) {
        chart_free(&chapter->charts[index]);
    }
    free(chapter->charts);
    chart_free(&chapter->change_chart);
    change_free(&chapter->change);
    view_free(&chapter->view);
}

/* What went wrong first in drawing. The rest is still drawn: a gnuplot may lack only PNG. */
struct trouble {
    bool has_occurred;
    bool spoils_page;
    struct error error;
};

static void draw(struct chart *chart, const char *prefix, struct trouble *trouble)
{
    struct error error;
    if (!chart_draw(chart, prefix, &error)) {
        trouble->error = trouble->has_occurred ? trouble->error : error;
        trouble->has_occurred = true;
        trouble->spoils_page |= !chart_is_drawn(chart);
    }
}

static void draw_chapters(struct chapter *chapters, const struct publication *publication,
                          struct trouble *trouble)
{
    for (size_t number = 0; number < publication->count; number++) {
        struct chapter *chapter = &chapters[number];
        char *prefix = publication->chart_prefix ? text_copy(publication->chart_prefix) : NULL;
        if (prefix && publication->count > 1) {
            text_append(&prefix, "%zu-", number + 1);
        }
        for (size_t index = 0; index < chapter->chart_count; index++) {
            draw(&chapter->charts[index], prefix, trouble);
        }
        draw(&chapter->change_chart, prefix, trouble);
        free(prefix);
    }
}

static bool write_report(struct chapter *chapters, const struct publication *publication,
                         struct error *error)
{
    struct trouble trouble = {0};
    draw_chapters(chapters, publication, &trouble);
    struct output_file file;
    if (!output_file_open(&file, publication->report_path, error)) {
        return false;
    }
    page_write(file.stream, chapters, publication->count,
               trouble.spoils_page ? trouble.error.message : NULL);
    if (!output_file_commit(&file, error)) {
        return false;
    }
    return !trouble.has_occurred ||
           FAIL(error, "%s is written, but %s are missing: %s", publication->report_path,
                trouble.spoils_page ? "its charts" : "chart files", trouble.error.message);
}

bool publish(const struct publication *publication, struct error *error)
{
    struct palette palette = palette_create();
    struct chapter *chapters = memory_array(publication->count, sizeof *chapters);
    for (size_t index = 0; index < publication->count; index++) {
        chapter_fill(&chapters[index], publication, index, &palette);
    }
    bool published = write_report(chapters, publication, error);
    for (size_t index = 0; index < publication->count; index++) {
        chapter_free(&chapters[index]);
    }
    free(chapters);
    palette_free(&palette);
    return published;
}
