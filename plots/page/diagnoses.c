/* What --explain concluded, at the head of the page. */
#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/explanations.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/explanation.h"
#include "results/text/side_by_side.h"

#include <math.h>
#include <stdlib.h>

static void write_diagnosis(FILE *page, const json_t *diagnosis)
{
    json_t *texts = line_details(json_object_get(diagnosis, "line"));
    html(page, "<p class=verdict>%s <small>%s</small></p>\n", member_text(diagnosis, "text"),
         member_text(diagnosis, "kind"));
    for (size_t each = 0; each < json_array_size(texts); each++) {
        fputs(each ? "" : "<pre>", page);
        html(page, "%s\n", element_text(texts, each));
        fputs(each + 1 < json_array_size(texts) ? "" : "</pre>\n", page);
    }
    json_decref(texts);
    html(page, "<p><b>Remedy:</b> %s</p>\n", member_text(diagnosis, "remedy"));
    const json_t *confirmation = json_object_get(diagnosis, "confirmation");
    if (confirmation) {
        html(page, "<p class=confirmation data-verdict=\"%s\">%s</p>\n",
             member_text(confirmation, "verdict"), member_text(confirmation, "text"));
    }
}

static void write_peak(FILE *page, const json_t *explanation)
{
    char *text = explanation_of_peak(explanation);
    json_t *rows = explanation_peak_rows(explanation);
    if (text) {
        html(page, "<p class=answer>%s</p>\n", text);
    }
    if (json_array_size(rows) > 0) {
        write_rows(page, &peak_listing, rows);
    }
    json_decref(rows);
    free(text);
}

static void write_explanation(FILE *page, const json_t *explanation)
{
    const json_t *diagnoses = json_object_get(explanation, "diagnoses");
    const json_t *not_seen = json_object_get(explanation, "not_seen");
    if (*explanation_label(explanation)) {
        html(page, "<h4 class=cell>With %s</h4>\n", explanation_label(explanation));
    }
    for (size_t index = 0; index < json_array_size(not_seen); index++) {
        html(page, "<p class=verdict>Not seen: %s</p>\n", element_text(not_seen, index));
    }
    write_peak(page, explanation);
    if (diagnoses && json_array_size(diagnoses) == 0) {
        char *health = explanation_of_health(explanation);
        html(page, "<p class=verdict>%s</p>\n", health);
        free(health);
    }
    for (size_t index = 0; index < json_array_size(diagnoses); index++) {
        write_diagnosis(page, json_array_get(diagnoses, index));
    }
}

static void write_accounts(FILE *page, const json_t *rows, const json_t *explanations)
{
    char *headings = text_copy("part of the RSS at the peak");
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        html_add_heading(&headings, explanation_label(json_array_get(explanations, index)), true);
    }
    html_table_open(page, "The cells side by side", headings);
    free(headings);
    for (size_t index = 0; index < json_array_size(rows); index++) {
        const json_t *figures = json_object_get(json_array_get(rows, index), "bytes");
        html(page, "<tr><td>%s</td>", member_text(json_array_get(rows, index), "label"));
        for (size_t column = 0; column < json_array_size(figures); column++) {
            const json_t *bytes = json_array_get(figures, column);
            html_figure_cell(page, UNIT_BYTES,
                             json_is_number(bytes) ? json_number_value(bytes) : NAN);
        }
        html(page, "</tr>\n");
    }
    html_table_close(page);
}

static void write_side_by_side(FILE *page, const json_t *results, const json_t *explanations)
{
    json_t *sentences = side_by_side_sentences(results);
    for (size_t index = 0; index < json_array_size(sentences); index++) {
        html(page, "<p class=%s>%s</p>\n", index == 0 ? "verdict" : "answer",
             element_text(sentences, index));
    }
    json_decref(sentences);
    json_t *rows = side_by_side_rows(results);
    if (json_array_size(rows) > 0) {
        write_accounts(page, rows, explanations);
    }
    json_decref(rows);
}

bool write_diagnoses(FILE *page, const json_t *results)
{
    json_t *explanations = explanations_of(results_details(results));
    bool is_explained = false;
    write_side_by_side(page, results, explanations);
    for (size_t index = 0; index < json_array_size(explanations); index++) {
        write_explanation(page, json_array_get(explanations, index));
        is_explained |= json_object_get(json_array_get(explanations, index), "diagnoses") != NULL;
    }
    json_decref(explanations);
    return is_explained;
}
