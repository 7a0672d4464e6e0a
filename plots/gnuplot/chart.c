#include "plots/gnuplot/chart.h"

#include "results/files/text_file.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    TITLE_HEIGHT = 34,
    MARGIN = 8,
    MAX_NOTE_LINES = 4,
    LEGEND_MARK_WIDTH = 16,
    LEGEND_GAP = 14,
    ELLIPSIS_WIDTH = 12,
};

static bool continues_character(char byte)
{
    return ((unsigned char)byte & 0xC0) == 0x80;
}

/* A character's width counts at its first byte. */
static int byte_pixels(char byte)
{
    if (continues_character(byte)) {
        return 0;
    }
    if ((unsigned char)byte >= 0xE3 || strchr("mwMW@%", byte)) {
        return 12;
    }
    if (strchr(" fijlrtI.,:;'!|/\\()[]-", byte)) {
        return 4 + (byte == 'r' || byte == 't');
    }
    return strchr("=+<>#&~^", byte) ? 10 : 8;
}

int text_pixels(const char *text)
{
    int pixels = 0;
    for (; *text; text++) {
        pixels += byte_pixels(*text);
    }
    return pixels;
}

/* gnuplot's SVG passes "&#x" through as a character reference. A word joiner keeps it text. */
static char *without_references(char *text)
{
    for (const char *at = strstr(text, "&#x"); at; at = strstr(text, "&#x")) {
        char *parted = text_format("%.*s&\u2060%s", (int)(at - text), text, at + 1);
        free(text);
        text = parted;
    }
    return text;
}

char *fit_text(const char *text, int width)
{
    char *line = text_as_utf8(text);
    for (char *byte = line; *byte; byte++) {
        if ((unsigned char)*byte < ' ' || *byte == '\x7F') {
            *byte = ' ';
        }
    }
    if (text_pixels(line) <= width) {
        return without_references(line);
    }
    int room = width > ELLIPSIS_WIDTH ? width - ELLIPSIS_WIDTH : 0;
    const char *head = line;
    for (int used = 0; used + byte_pixels(*head) <= room / 2; head++) {
        used += byte_pixels(*head);
    }
    const char *tail = line + strlen(line);
    for (int used = 0; used + byte_pixels(tail[-1]) <= room / 2; tail--) {
        used += byte_pixels(tail[-1]);
    }
    while (continues_character(*tail)) {
        tail++;
    }
    char *fitted = text_format("%.*s…%s", (int)(head - line), line, tail);
    free(line);
    return without_references(fitted);
}

int panel_name(struct panel *panel, const char *text, int width)
{
    char *line = fit_text(text, width);
    /* The bars keep a name from ending the block, or from being taken for a comment. */
    text_append(&panel->names, "|%s|\n", line);
    free(line);
    return ++panel->name_count;
}

void chart_ration(struct chart *chart, size_t subjects, size_t most)
{
    size_t taken = chart->count + subjects - 1;
    size_t room = taken < CHART_MAX_PANELS ? CHART_MAX_PANELS - taken : 1;
    chart->limit = chart->count + (room < most ? room : most);
}

struct panel *chart_add_panel(struct chart *chart, const char *script, const char *title,
                              int body_height)
{
    if (chart->count == CHART_MAX_PANELS || (chart->limit && chart->count == chart->limit)) {
        chart->left_out++;
        return NULL;
    }
    struct panel *panel = &chart->panels[chart->count++];
    *panel = (struct panel){
        .script = script,
        .title = text_copy(title),
        .body_height = body_height,
        .width = PANEL_WIDTH,
    };
    int bold_width = PANEL_TEXT_WIDTH * 3 / 4;
    panel_set_number(panel, "heading", panel_name(panel, title, bold_width));
    return panel;
}

void chart_free(struct chart *chart)
{
    for (struct panel *panel = chart->panels; panel < chart->panels + chart->count; panel++) {
        free(panel->title);
        free(panel->definitions);
        free(panel->names);
        free(panel->notes);
        free(panel->legend);
        free(panel->svg);
    }
    chart->count = 0;
}

bool chart_is_drawn(const struct chart *chart)
{
    return chart->count > 0 && chart->panels[chart->count - 1].svg;
}

bool chart_is_ragged(const struct chart *chart)
{
    for (size_t index = 1; index < chart->count; index++) {
        int first = panel_height(&chart->panels[0]);
        int height = panel_height(&chart->panels[index]);
        if (2 * abs(height - first) > (height < first ? height : first)) {
            return true;
        }
    }
    return false;
}

char *chart_caption(const struct chart *chart)
{
    char *caption = text_copy(chart->caption);
    if (chart->basis) {
        text_append(&caption, " %s", chart->basis);
    }
    if (chart->left_out) {
        text_append(&caption,
                    " There was no room for %zu more panel%s; the tables have every cell.",
                    chart->left_out, chart->left_out == 1 ? "" : "s");
    }
    return caption;
}

static int text_width(const struct panel *panel)
{
    return panel->width - (PANEL_WIDTH - PANEL_TEXT_WIDTH);
}

static int legend_height(const struct panel *panel)
{
    return panel->legend_lines * PANEL_LINE_HEIGHT;
}

static int body_top(const struct panel *panel)
{
    return *panel->title ? TITLE_HEIGHT + panel->note_count * PANEL_LINE_HEIGHT
                         : 2 * MARGIN + legend_height(panel);
}

static int legend_top(const struct panel *panel)
{
    return *panel->title ? body_top(panel) + panel->body_height : MARGIN;
}

int panel_height(const struct panel *panel)
{
    return body_top(panel) + panel->body_height + (*panel->title ? legend_height(panel) : 0) +
           MARGIN;
}

/* gnuplot reads a number without a point as an integer, and divides those as integers. */
static void append_number(char **text, double value)
{
    if (isfinite(value)) {
        text_append(text, "%#.9g", value);
    } else {
        text_append(text, "NaN");
    }
}

void panel_set_number(struct panel *panel, const char *variable, double value)
{
    text_append(&panel->definitions, "%s = ", variable);
    append_number(&panel->definitions, value);
    text_append(&panel->definitions, "\n");
}

void panel_set_text(struct panel *panel, const char *variable, const char *text)
{
    int number = panel_name(panel, text, PANEL_TEXT_WIDTH - 80);
    text_append(&panel->definitions, "%s = name(%d)\n", variable, number);
}

void block_row(char **rows, const double *values, size_t count)
{
    char *row = text_copy("");
    for (size_t index = 0; index < count; index++) {
        append_number(&row, values[index]);
        text_append(&row, " ");
    }
    text_append(rows, "%s\n", row);
    free(row);
}

void panel_set_block(struct panel *panel, const char *name, char *rows)
{
    text_append(&panel->definitions, "$%s << END\n%sEND\n", name, rows ? rows : "");
    free(rows);
}

/* The length of the longest start of the text that ends before a comma and fits a line; if there
 * is none, of the shortest that ends so. */
static size_t note_line_length(const char *text)
{
    size_t length = 0;
    int pixels = 0;
    for (size_t index = 0; text[index]; index++) {
        pixels += byte_pixels(text[index]);
        if (pixels > PANEL_TEXT_WIDTH && length) {
            return length;
        }
        if (text[index] == ',' && text[index + 1] == ' ') {
            length = index + 1;
        }
    }
    return strlen(text);
}

void panel_add_note(struct panel *panel, const char *text)
{
    while (*text) {
        bool last = panel->note_count + 1 >= MAX_NOTE_LINES;
        size_t length = last ? strlen(text) : note_line_length(text);
        char *line = text_format("%.*s", (int)length, text);
        BLOCK_ROW(&panel->notes, panel_name(panel, line, PANEL_TEXT_WIDTH));
        panel->note_count++;
        free(line);
        text += length + (text[length] == ' ');
    }
}

void panel_add_legend(struct panel *panel, struct look look, const char *text)
{
    int mark = look.point ? LEGEND_MARK_WIDTH : 0;
    int width = mark + text_pixels(text);
    if (panel->legend_lines == 0 || panel->legend_end + width > text_width(panel)) {
        panel->legend_lines++;
        panel->legend_end = 0;
    }
    BLOCK_ROW(&panel->legend, panel_name(panel, text, text_width(panel) - mark), panel->legend_end,
              panel->legend_lines, look.colour, look.point);
    panel->legend_end += width + LEGEND_GAP;
}

void panel_end_legend_line(struct panel *panel)
{
    panel->legend_end = text_width(panel);
}

char *panel_input(const struct panel *panel, int left, int top)
{
    return text_format("$names << END\n%sEND\n$notes << END\n%sEND\n$legend << END\n%sEND\n"
                       "panel_left = %d\npanel_top = %d\npanel_width = %d\nline_height = %d\n"
                       "body_top = %d\nbody_bottom = %d\nlegend_top = %d\n%s",
                       panel->names, panel->notes ? panel->notes : "",
                       panel->legend ? panel->legend : "", left, top, panel->width,
                       PANEL_LINE_HEIGHT, body_top(panel), body_top(panel) + panel->body_height,
                       legend_top(panel), panel->definitions);
}
