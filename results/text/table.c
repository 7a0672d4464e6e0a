#include "results/text/table.h"

#include "results/memory.h"
#include "results/text/wrap.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LEFT_OUT SIZE_MAX

enum {
    GAP = 2,
    NARROWEST = 12,
    UTF8_TAIL = 3, /* bytes of an unfinished character, each of which counts as a column */
};

struct table {
    char **cells; /* row by row, the headings first */
    size_t cell_count;
    size_t capacity;
    bool *numeric;
    size_t column_count;
    const char *const *dispensable;
};

struct table *table_create(void)
{
    return memory_array(1, sizeof(struct table));
}

void table_destroy(struct table *table)
{
    for (size_t index = 0; index < table->cell_count; index++) {
        free(table->cells[index]);
    }
    free(table->cells);
    free(table->numeric);
    free(table);
}

void table_column(struct table *table, const char *heading, bool numeric)
{
    table->numeric = memory_resize(table->numeric, table->column_count + 1, sizeof(bool));
    table->numeric[table->column_count++] = numeric;
    table_cell(table, "%s", heading);
}

void table_may_leave_out(struct table *table, const char *const *headings)
{
    table->dispensable = headings;
}

void table_cell(struct table *table, const char *format, ...)
{
    if (table->cell_count == table->capacity) {
        table->capacity = 2 * table->capacity + 16;
        table->cells = memory_resize(table->cells, table->capacity, sizeof(char *));
    }
    va_list arguments;
    va_start(arguments, format);
    table->cells[table->cell_count++] = text_format_list(format, arguments);
    va_end(arguments);
}

void table_number(struct table *table, double value)
{
    if (isfinite(value)) {
        table_cell(table, "%.15g", value);
    } else {
        table_cell(table, "%s", "");
    }
}

static bool is_control(char character)
{
    return (unsigned char)character < ' ' || character == '\x7f';
}

static size_t cell_width(const char *text)
{
    return display_width(text, strlen(text));
}

/* Of one line of a cell: all of it, or as much as fits up to a blank or a slash. */
static size_t line_length(const char *text, size_t width)
{
    if (cell_width(text) <= width) {
        return strlen(text);
    }
    size_t fitting = 0;
    size_t at_break = 0;
    for (size_t end = 1; text[end] && display_width(text, end) <= width + UTF8_TAIL; end++) {
        if (((unsigned char)text[end] & 0xc0) != 0x80 && display_width(text, end) <= width) {
            fitting = end;
            at_break = text[end] == ' ' || text[end - 1] == '/' ? end : at_break;
        }
    }
    return at_break ? at_break : fitting ? fitting : strlen(text);
}

/* A width of LEFT_OUT leaves its column out. */
static void write_text_row(const struct table *table, char *const *row, const size_t *widths,
                           FILE *stream)
{
    const char **rests = memory_array(table->column_count, sizeof *rests);
    memcpy(rests, row, table->column_count * sizeof *rests);
    for (bool has_more = true; has_more; fputc('\n', stream)) {
        size_t blanks = 0; /* held back, so that no line ends with any */
        has_more = false;
        for (size_t column = 0; column < table->column_count; column++) {
            if (widths[column] == LEFT_OUT) {
                continue;
            }
            const char *next = rests[column];
            const char *end = next + line_length(next, widths[column]);
            size_t used = display_width(next, (size_t)(end - next));
            size_t padding = widths[column] > used ? widths[column] - used : 0;
            blanks += table->numeric[column] ? padding : 0;
            for (; next < end; next++) {
                fprintf(stream, "%*s%c", (int)blanks, "", is_control(*next) ? ' ' : *next);
                blanks = 0;
            }
            blanks += GAP + (table->numeric[column] ? 0 : padding);
            rests[column] = end + strspn(end, " ");
            has_more |= *rests[column] != '\0';
        }
    }
    free((void *)rests);
}

static size_t total_width(const size_t *widths, size_t count)
{
    size_t total = 0;
    for (size_t column = 0; column < count; column++) {
        total += widths[column] == LEFT_OUT ? 0 : widths[column] + GAP;
    }
    return total - GAP;
}

/* Gives the headings of the columns that it left out, for the caller to free; may be NULL. */
static char *leave_out_columns(const struct table *table, size_t *widths, size_t limit)
{
    char *names = NULL;
    for (const char *const *heading = table->dispensable; heading && *heading; heading++) {
        size_t column = table->column_count;
        while (column > 0 && (widths[column - 1] == LEFT_OUT ||
                              strcmp(table->cells[column - 1], *heading) != 0)) {
            column--;
        }
        if (column > 0 && total_width(widths, table->column_count) > limit) {
            widths[column - 1] = LEFT_OUT;
            text_append(&names, "%s%s", names ? ", " : "", *heading);
        }
    }
    return names;
}

/* The widest columns give way, and their long cells take several lines. */
static void narrow_columns(size_t *widths, size_t count, size_t limit)
{
    while (total_width(widths, count) > limit) {
        size_t *widest = NULL;
        for (size_t *each = widths; each < widths + count; each++) {
            widest = *each != LEFT_OUT && *each > (widest ? *widest : NARROWEST) ? each : widest;
        }
        if (!widest) {
            return;
        }
        --*widest;
    }
}

static void write_text(const struct table *table, FILE *stream)
{
    size_t columns = table->column_count;
    size_t *widths = memory_array(columns, sizeof *widths);
    for (size_t index = 0; index < table->cell_count; index++) {
        size_t width = cell_width(table->cells[index]);
        widths[index % columns] = width > widths[index % columns] ? width : widths[index % columns];
    }
    size_t limit = stream_columns(stream);
    char *left_out = limit ? leave_out_columns(table, widths, limit) : NULL;
    narrow_columns(widths, columns, limit ? limit : SIZE_MAX);
    for (size_t start = 0; start + columns <= table->cell_count; start += columns) {
        write_text_row(table, table->cells + start, widths, stream);
    }
    if (left_out) {
        const char *remedy =
            isatty(fileno(stream)) ? "A wider terminal, or a pipe," : "PYMEMBENCH_COLUMNS=0";
        char *text = text_format("(%s also shows: %s.)", remedy, left_out);
        wrap_write(text, 0, 1, limit, stream);
        free(text);
    }
    free(left_out);
    free(widths);
}

void markdown_write_text(const char *text, FILE *stream)
{
    for (; *text; text++) {
        if (strchr("\\`*_[]<>|&~$", *text)) {
            fputc('\\', stream);
        }
        fputc(is_control(*text) ? ' ' : *text, stream);
    }
}

static void write_markdown(const struct table *table, FILE *stream)
{
    for (size_t index = 0; index < table->cell_count; index++) {
        fputs("| ", stream);
        markdown_write_text(table->cells[index], stream);
        fputs((index + 1) % table->column_count ? " " : " |\n", stream);
        if (index + 1 == table->column_count) {
            for (size_t column = 0; column < table->column_count; column++) {
                fputs(table->numeric[column] ? "|--:" : "|---", stream);
            }
            fputs("|\n", stream);
        }
    }
}

static bool would_run_as_formula(const char *text)
{
    char *end = NULL;
    bool is_number = isfinite(strtod(text, &end)) && *end == '\0';
    char first = text[strspn(text, " ")];
    return first && strchr("=+-@\t\r\n", first) && !is_number;
}

static void write_csv_cell(const char *text, FILE *stream)
{
    bool is_formula = would_run_as_formula(text);
    /* Semicolons and tabs are separators to some spreadsheets. */
    bool is_quoted = is_formula || strpbrk(text, ",;\t\"\r\n");
    fputs(is_quoted ? "\"" : "", stream);
    fputs(is_formula ? "'" : "", stream);
    for (; *text; text++) {
        if (*text == '"') {
            fputc('"', stream);
        }
        fputc(*text, stream);
    }
    fputs(is_quoted ? "\"" : "", stream);
}

static void write_csv(const struct table *table, FILE *stream)
{
    for (size_t index = 0; index < table->cell_count; index++) {
        write_csv_cell(table->cells[index], stream);
        fputs((index + 1) % table->column_count ? "," : "\r\n", stream);
    }
}

void table_write(const struct table *table, enum table_format format, FILE *stream)
{
    static void (*const writers[])(const struct table *, FILE *) = {
        [TABLE_TEXT] = write_text,
        [TABLE_MARKDOWN] = write_markdown,
        [TABLE_CSV] = write_csv,
        [TABLE_JSON] = NULL,
    };
    if (table->column_count > 0 && writers[format]) {
        writers[format](table, stream);
    }
}
