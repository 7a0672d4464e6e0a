#include "plots/page/page.h"

#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/budgets.h"
#include "results/files/embed.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/answer.h"
#include "results/text/forecast_summary.h"

#include <stdlib.h>
#include <string.h>

EMBED_TEXT(page_style, "plots/page/page.css");
EMBED_TEXT(page_script, "plots/page/tables.js");
EMBED_TEXT(flame_script, "plots/page/flame.js");

struct writer {
    FILE *page;
    size_t pictures; /* so far */
};

static char *title_of(const struct view *view)
{
    const struct group_list *workloads = &view->workloads;
    const char *kind = member_text(results_details(view->results), "kind");
    if (workloads->count == 0 || !workloads->groups[0].rankable) {
        return text_copy("Benchmark results");
    }
    const char *first = workloads->groups[0].cells.cells[0].workload;
    if (view->forecast) {
        return text_format("Forecast for %s", first);
    }
    if (view->tune || strcmp(kind, "profile") == 0) {
        return text_format("%s %s", view->tune ? "Tuning" : "Memory profile of", first);
    }
    json_t *names = json_object();
    for (size_t index = 0; index < workloads->count; index++) {
        json_object_set_new(names, workloads->groups[index].cells.cells[0].workload, json_true());
    }
    size_t count = json_object_size(names);
    json_decref(names);
    return count == 1 ? text_format("Memory management on %s", first)
                      : text_format("Memory management on %zu workloads", count);
}

static void write_byline(FILE *page, const struct view *view)
{
    struct cell_list cells = cells_group(view->results);
    size_t runs = 0;
    for (size_t index = 0; index < cells.count; index++) {
        runs += cells.cells[index].count;
    }
    runs = view->forecast ? 1 : runs;
    html(page, "<p class=byline>%zu cell%s, %zu run%s", cells.count, plural_ending(cells.count),
         runs, plural_ending(runs));
    cells_free(&cells);
    html(page, "%s%s · %s</p>\n", *view->source ? " · " : "", view->source, view->label);
}

static const char *layout_of(const struct chart *chart)
{
    if (chart_is_ragged(chart)) {
        return " ragged";
    }
    return chart->panels[0].width > PANEL_WIDTH ? " wide" : "";
}

static void write_chart(struct writer *writer, const struct chart *chart, size_t number)
{
    FILE *page = writer->page;
    char *caption = chart_caption(chart);
    html(page,
         "<section id=%s-%zu><h3>%s</h3>\n<p class=note>%s</p>\n"
         "<div class=\"panels%s\" style=\"--width:%zupx\">\n",
         chart->name, number, chart->title, caption, layout_of(chart),
         (size_t)chart->panels[0].width);
    free(caption);
    for (size_t index = 0; index < chart->count; index++) {
        const char *title = chart->panels[index].title;
        char *description = text_format("%s%s%s", chart->title, *title ? ": " : "", title);
        html_svg(page, chart->panels[index].svg, ++writer->pictures, description);
        free(description);
    }
    html(page, "</div></section>\n");
}

static void write_contents(FILE *page, const struct chapter *chapter, size_t number)
{
    html(page, "<nav><a href=#findings-%zu>Findings</a>\n", number);
    if (has_stacks(results_details(chapter->view.results))) {
        html(page, "<a href=#stacks-%zu>Call stacks</a>\n", number);
    }
    for (size_t index = 0; index < chapter->chart_count; index++) {
        const struct chart *chart = &chapter->charts[index];
        if (chart_is_drawn(chart)) {
            html(page, "<a href=#%s-%zu>%s</a>\n", chart->name, number, chart->title);
        }
    }
    html(page, "<a href=#tables-%zu>Tables</a>\n<a href=#machine-%zu>Machine</a></nav>\n", number,
         number);
}

static void write_budgets(FILE *page, const json_t *results)
{
    json_t *misses = json_array();
    budgets_describe_misses(misses, results);
    size_t count = json_array_size(misses);
    if (count > 0) {
        html(page,
             "<p class=verdict>FAIL: %zu budget%s exceeded or could not be judged.</p>\n<ul>\n",
             count, count == 1 ? " was" : "s were");
        for (size_t index = 0; index < count; index++) {
            html(page, "<li>%s</li>\n", element_text(misses, index));
        }
        html(page, "</ul>\n");
    }
    json_decref(misses);
}

static void write_chapter(struct writer *writer, const struct chapter *chapter, size_t number)
{
    FILE *page = writer->page;
    const struct view *view = &chapter->view;
    write_byline(page, view);
    write_contents(page, chapter, number);
    html(page, "<section id=findings-%zu><h3>Findings</h3>\n", number);
    write_budgets(page, view->results);
    if (view->forecast) {
        char *answer = forecast_answer(view->results);
        html(page, "<p class=verdict>%s</p>\n", answer);
        free(answer);
        write_warnings(page, view);
    } else if (view->tune) {
        write_advice(page, view->tune);
        write_warnings(page, view);
    } else {
        bool is_explained = write_diagnoses(page, view->results);
        json_t *answer = is_explained ? NULL : answer_sentences(view->results);
        for (size_t index = 0; index < json_array_size(answer); index++) {
            html(page, "<p class=%s>%s</p>\n", index == 0 ? "verdict" : "answer",
                 element_text(answer, index));
        }
        json_decref(answer);
        write_warnings(page, view);
        if (!is_explained || view->groups.count > 1 ||
            (view->groups.count && view->groups.groups->count > 1)) {
            write_findings(page, view);
        }
    }
    html(page, "</section>\n");
    if (number == 1) { /* a later file has these with its changes */
        write_changed_stacks(page, results_details(view->results));
    }
    if (has_stacks(results_details(view->results))) {
        html(page, "<section id=stacks-%zu><h3>Call stacks</h3>\n", number);
        write_stacks(page, results_details(view->results));
        html(page, "</section>\n");
    }
    if (strcmp(member_text(results_details(view->results), "kind"), "run") == 0) {
        html(page, "<section id=subject-%zu><h3>What was measured</h3>\n", number);
        write_subject(page, view);
        html(page, "</section>\n");
    }
    for (size_t index = 0; index < chapter->chart_count; index++) {
        if (chart_is_drawn(&chapter->charts[index])) {
            write_chart(writer, &chapter->charts[index], number);
        }
    }
    html(page, "<section id=tables-%zu><h3>Tables</h3>\n", number);
    write_program_tables(page, view);
    write_tables(page, view);
    html(page, "</section>\n<section id=machine-%zu><h3>Machine</h3>\n", number);
    write_machine(page, view);
    html(page, "</section>\n");
}

static void write_change(struct writer *writer, const struct chapter *chapter, size_t number)
{
    write_change_findings(writer->page, &chapter->change);
    write_changed_stacks(writer->page, results_details(chapter->view.results));
    if (chart_is_drawn(&chapter->change_chart)) {
        write_chart(writer, &chapter->change_chart, number);
    }
    write_change_table(writer->page, &chapter->change);
}

void page_write(FILE *page, const struct chapter *chapters, size_t count, const char *trouble)
{
    char *title = count > 1 ? text_format("Changes since %s", chapters[0].view.label)
                            : title_of(&chapters[0].view);
    html(page,
         "<!doctype html>\n<html lang=en>\n<head>\n<meta charset=utf-8>\n"
         "<meta name=viewport content=\"width=device-width, initial-scale=1\">\n"
         "<title>%s · pymembench</title>\n<style>\n",
         title);
    fputs(page_style, page);
    html(page, "</style>\n</head>\n<body>\n<main>\n<p class=brand>pymembench</p>\n<h1>%s</h1>\n",
         title);
    free(title);

    struct writer writer = {.page = page};
    if (trouble) {
        html(page, "<div class=warnings>Charts are missing: %s</div>\n", trouble);
    }
    if (count > 1) {
        html(page, "<nav>Each file in full:\n");
        for (size_t index = 0; index < count; index++) {
            html(page, "<a href=#file-%zu>%s</a>\n", index + 1, chapters[index].view.label);
        }
        html(page, "</nav>\n");
    }
    for (size_t index = 1; index < count; index++) {
        write_change(&writer, &chapters[index], index + 1);
    }
    for (size_t index = 0; index < count; index++) {
        if (count > 1) {
            html(page, "<h2 id=file-%zu>%s</h2>\n", index + 1, chapters[index].view.label);
        }
        write_chapter(&writer, &chapters[index], index + 1);
    }
    html(page, "</main>\n<script>\n");
    fputs(page_script, page);
    fputs(flame_script, page);
    html(page, "</script>\n</body>\n</html>\n");
}
