#include "plots/gnuplot/draw.h"

#include "plots/gnuplot/process.h"
#include "results/files/embed.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

EMBED_TEXT(setup_script, "plots/scripts/setup.gp");
EMBED_TEXT(panel_script, "plots/scripts/panel.gp");
EMBED_TEXT(sheet_script, "plots/scripts/sheet.gp");

enum {
    SHEET_MAX_COLUMNS = 3,
    SHEET_MARGIN = 8,
    SHEET_TITLE_HEIGHT = 42,
    SHARP_PNG_MAX_HEIGHT = 2000, /* a taller sheet at twice the pixels takes seconds */
};

/* The first is for the page; the others are files. */
enum drawing {
    DRAWING_PANELS,
    DRAWING_SVG,
    DRAWING_PNG,
    DRAWING_COUNT,
};

static const char *const extensions[DRAWING_COUNT] = {[DRAWING_SVG] = "svg", [DRAWING_PNG] = "png"};

static void append_canvas(char **script, enum drawing drawing, int width, int height)
{
    text_append(script, "canvas_width = %d.0\ncanvas_height = %d.0\npng_zoom = %d\n%s", width,
                height, drawing != DRAWING_PNG ? 0 : 1 + (height <= SHARP_PNG_MAX_HEIGHT),
                setup_script);
}

static void append_panel(char **script, const struct panel *panel, int left, int top)
{
    char *input = panel_input(panel, left, top);
    text_append(script, "%s%s%s%s", input, panel_script, panel->frame ? panel->frame : "",
                panel->script);
    free(input);
}

static char *panels_script(const struct chart *chart)
{
    char *script = NULL;
    for (size_t index = 0; index < chart->count; index++) {
        append_canvas(&script, DRAWING_PANELS, PANEL_WIDTH, panel_height(&chart->panels[index]));
        append_panel(&script, &chart->panels[index], 0, 0);
    }
    return script;
}

/* The chart's own words, which hold no name: its title, then its caption in lines of that width.
 * Returns how many lines the caption took. */
static int append_sheet_text(char **script, const struct chart *chart, int width)
{
    char *caption = text_copy(chart->caption);
    if (chart->left_out) {
        text_append(&caption, " Panels left out for want of room: %zu.", chart->left_out);
    }
    text_append(script, "$sheet << END\n%s\n", chart->title);
    int lines = 1;
    int used = 0;
    char *rest = NULL;
    for (char *word = strtok_r(caption, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        int pixels = text_pixels(word) + text_pixels(" ");
        if (used + pixels > width) {
            text_append(script, "\n");
            lines++;
            used = 0;
        }
        text_append(script, "%s ", word);
        used += pixels;
    }
    text_append(script, "\nEND\n");
    free(caption);
    return lines;
}

/* Each panel goes to the column that is shortest so far; near enough counts as level. */
static size_t shortest_column(const int *bottoms, size_t columns)
{
    size_t shortest = 0;
    for (size_t column = 1; column < columns; column++) {
        if (bottoms[column] + 3 * PANEL_LINE_HEIGHT < bottoms[shortest]) {
            shortest = column;
        }
    }
    return shortest;
}

static char *sheet_script_of(const struct chart *chart, enum drawing drawing)
{
    size_t columns = chart->in_threes ? 3 : 2;
    columns = chart->count < columns ? chart->count : columns;
    int width = (int)columns * PANEL_WIDTH + 2 * SHEET_MARGIN;
    char *script = NULL;
    int lines = append_sheet_text(&script, chart, width - 2 * SHEET_MARGIN - 24);
    int height = SHEET_TITLE_HEIGHT + lines * PANEL_LINE_HEIGHT + SHEET_MARGIN;
    int bottoms[SHEET_MAX_COLUMNS] = {height, height, height};

    char *panels = NULL;
    for (size_t index = 0; index < chart->count; index++) {
        size_t column = shortest_column(bottoms, columns);
        append_panel(&panels, &chart->panels[index], SHEET_MARGIN + (int)column * PANEL_WIDTH,
                     bottoms[column]);
        bottoms[column] += panel_height(&chart->panels[index]);
        height = bottoms[column] > height ? bottoms[column] : height;
    }
    append_canvas(&script, drawing, width, height + SHEET_MARGIN);
    text_append(&script, "%s%sunset multiplot\n", sheet_script, panels);
    free(panels);
    return script;
}

/* gnuplot wrote one document for each panel. No name can hold the end tag, as "<" is escaped. */
static bool share_out_panels(struct chart *chart, const char *documents, struct error *error)
{
    for (size_t index = 0; index < chart->count; index++) {
        const char *start = strstr(documents, "<svg");
        const char *end = start ? strstr(start, "</svg>") : NULL;
        if (!end) {
            return FAIL(error, "gnuplot drew only %zu of %zu panels", index, chart->count);
        }
        documents = end + strlen("</svg>");
        chart->panels[index].svg = text_format("%.*s", (int)(documents - start), start);
    }
    return true;
}

static bool keep_picture(struct chart *chart, enum drawing drawing, struct picture picture,
                         const char *prefix, struct error *error)
{
    if (drawing == DRAWING_PANELS) {
        return share_out_panels(chart, picture.bytes, error);
    }
    char *path = text_format("%s%s.%s", prefix, chart->name, extensions[drawing]);
    bool written = output_file_write(path, picture.bytes, picture.size, error);
    free(path);
    return written;
}

bool chart_draw(struct chart *chart, const char *prefix, struct error *error)
{
    struct gnuplot runs[DRAWING_COUNT];
    enum drawing started = 0;
    bool drawn = true;
    enum drawing wanted = chart->count == 0 ? 0 : prefix ? DRAWING_COUNT : DRAWING_SVG;
    while (drawn && started < wanted) {
        char *script =
            started == DRAWING_PANELS ? panels_script(chart) : sheet_script_of(chart, started);
        drawn = gnuplot_start(&runs[started], script, error);
        started += drawn;
        free(script);
    }
    for (enum drawing drawing = 0; drawing < started; drawing++) {
        struct picture picture;
        struct error failure;
        bool kept = gnuplot_finish(&runs[drawing], &picture, &failure) &&
                    keep_picture(chart, drawing, picture, prefix, &failure);
        if (drawn && !kept) {
            drawn = FAIL(error, "%s", failure.message);
        }
        free(picture.bytes);
    }
    return drawn;
}
