#include "plots/charts/rows.h"

#include "results/files/embed.h"

EMBED_TEXT(rows_script, "plots/scripts/rows.gp");

enum {
    ROW_HEIGHT = 20,
    AXIS_HEIGHT = 48,
    MIN_LEFT_WIDTH = 64,
    REMARK_GAP = 8,
    MAX_RIGHT_WIDTH = 100,
};

enum caption_kind {
    CAPTION_HEADING,
    CAPTION_LEFT,
    CAPTION_RIGHT,
    CAPTION_REMARK,
};

/* Returns the width of the column that holds the text too. */
static int add_caption(struct rows *rows, enum caption_kind kind, const char *text, int column,
                       int limit)
{
    BLOCK_ROW(&rows->captions, rows->count, panel_name(rows->panel, text, limit), kind);
    int width = text_pixels(text) < limit ? text_pixels(text) : limit;
    return width > column ? width : column;
}

void rows_add_heading(struct rows *rows, const char *text)
{
    rows->count++;
    add_caption(rows, CAPTION_HEADING, text, 0, PANEL_TEXT_WIDTH);
}

int rows_add(struct rows *rows, const char *left, const char *right)
{
    rows->count++;
    rows->left_width = add_caption(rows, CAPTION_LEFT, left, rows->left_width, ROWS_MAX_LEFT_WIDTH);
    rows->right_width = add_caption(rows, CAPTION_RIGHT, right, rows->right_width, MAX_RIGHT_WIDTH);
    return rows->count;
}

void rows_add_remark(struct rows *rows, const char *text)
{
    rows->remark_width =
        add_caption(rows, CAPTION_REMARK, text, rows->remark_width, MAX_RIGHT_WIDTH);
}

void rows_finish(struct rows *rows)
{
    struct panel *panel = rows->panel;
    panel->body_height = rows->count * ROW_HEIGHT + AXIS_HEIGHT;
    panel_set_number(panel, "row_count", rows->count);
    panel_set_number(panel, "left_width",
                     rows->left_width > MIN_LEFT_WIDTH ? rows->left_width : MIN_LEFT_WIDTH);
    panel_set_number(panel, "right_width", rows->right_width);
    panel_set_number(panel, "remark_width",
                     rows->remark_width ? rows->remark_width + REMARK_GAP : 0);
    panel_set_block(panel, "captions", rows->captions);
    rows->captions = NULL;
    panel->frame = rows_script;
}
