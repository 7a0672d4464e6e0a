#include "plots/gnuplot/draw.h"

#include "plots/gnuplot/process.h"
#include "results/files/embed.h"
#include "results/files/output_file.h"
#include "results/files/own_files.h"
#include "results/files/text_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

EMBED_TEXT(setup_script, "plots/scripts/setup.gp");
EMBED_TEXT(panel_script, "plots/scripts/panel.gp");
EMBED_TEXT(sheet_script, "plots/scripts/sheet.gp");

#define SIGNATURE "pymembench"

/* The title that setup.gp gives every SVG. */
#define SVG_TITLE "<title>" SIGNATURE "</title>"

/* gnuplot names one font, and a viewer that lacks it would fall back on a serif. */
#define SVG_STYLE "<style>g{font-family:'DejaVu Sans',Verdana,sans-serif}</style>"

enum {
    SHEET_MAX_COLUMNS = 3,
    SHEET_MARGIN = 8,
    SHEET_TITLE_HEIGHT = 42,
    SHEET_FOOT_HEIGHT = 26,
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
        append_canvas(&script, DRAWING_PANELS, chart->panels[index].width,
                      panel_height(&chart->panels[index]));
        append_panel(&script, &chart->panels[index], 0, 0);
    }
    return script;
}

/* The chart's title, its caption in lines of that width, and its source. Returns how many lines
 * the caption took. */
static int append_sheet_text(char **script, const struct chart *chart, int width)
{
    char *caption = chart_caption(chart);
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
    char *source = fit_text(chart->source, width * 6 / 5 - text_pixels(SIGNATURE " · "));
    text_append(script, "\n" SIGNATURE "%s%s\nEND\n", *source ? " · " : "", source);
    free(source);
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
    int width = (int)columns * chart->panels[0].width + 2 * SHEET_MARGIN;
    char *script = NULL;
    int lines = append_sheet_text(&script, chart, width - 2 * SHEET_MARGIN - 24);
    int height = SHEET_TITLE_HEIGHT + lines * PANEL_LINE_HEIGHT + SHEET_MARGIN;
    int bottoms[SHEET_MAX_COLUMNS] = {height, height, height};

    char *panels = NULL;
    for (size_t index = 0; index < chart->count; index++) {
        bool in_rows = !chart_is_ragged(chart);
        for (size_t column = 0; in_rows && index % columns == 0 && column < columns; column++) {
            bottoms[column] = height;
        }
        size_t column = in_rows ? index % columns : shortest_column(bottoms, columns);
        append_panel(&panels, &chart->panels[index], SHEET_MARGIN + (int)column * PANEL_WIDTH,
                     bottoms[column]);
        bottoms[column] += panel_height(&chart->panels[index]);
        height = bottoms[column] > height ? bottoms[column] : height;
    }
    append_canvas(&script, drawing, width, height + SHEET_FOOT_HEIGHT);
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

static char *path_of(const struct chart *chart, enum drawing drawing, const char *prefix)
{
    return text_format("%s%s.%s", prefix, chart->name, extensions[drawing]);
}

static bool keep_picture(struct chart *chart, enum drawing drawing, struct picture picture,
                         const char *prefix, struct error *error)
{
    if (drawing == DRAWING_PANELS) {
        return share_out_panels(chart, picture.bytes, error);
    }
    char *path = path_of(chart, drawing, prefix);
    struct output_file file;
    bool opened = output_file_open(&file, path, error);
    free(path);
    if (!opened) {
        return false;
    }
    const char *title = drawing == DRAWING_SVG ? strstr(picture.bytes, SVG_TITLE) : NULL;
    size_t head = title ? (size_t)(title - picture.bytes) : 0;
    fwrite(picture.bytes, 1, head, file.stream);
    fputs(title ? SVG_STYLE : "", file.stream);
    fwrite(picture.bytes + head, 1, picture.size - head, file.stream);
    return output_file_commit(&file, error);
}

/* A chart of earlier results would pass for one of these. Files of others are left alone. */
static void remove_stale(const struct chart *chart, const char *prefix)
{
    char *svg = path_of(chart, DRAWING_SVG, prefix);
    char *png = path_of(chart, DRAWING_PNG, prefix);
    char *text = path_is_special(svg) ? NULL : text_file_read(svg, 1 << 26, &(struct error){""});
    if (text && strstr(text, SVG_STYLE SVG_TITLE)) {
        unlink(png);
        unlink(svg);
    }
    free(text);
    free(png);
    free(svg);
}

bool chart_draw(struct chart *chart, const char *prefix, struct error *error)
{
    if (chart->count == 0) {
        if (prefix) {
            remove_stale(chart, prefix);
        }
        return true;
    }
    /* The PNG is known for ours by the SVG, so it is looked at before that is written. */
    char *png = prefix ? path_of(chart, DRAWING_PNG, prefix) : NULL;
    bool is_free = !png || file_may_be_replaced(png, error);
    free(png);
    struct gnuplot runs[DRAWING_COUNT];
    enum drawing started = 0;
    bool drawn = true;
    enum drawing wanted = prefix && is_free ? DRAWING_COUNT : DRAWING_SVG;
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
    return drawn && is_free;
}
