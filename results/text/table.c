#include "results/text/table.h"

#include "results/memory.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

struct table {
    char **cells; /* row by row, the headings first */
    size_t cell_count;
    size_t capacity;
    bool *numeric;
    size_t column_count;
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

/* In terminal columns, whatever the user's locale. */
static size_t display_width(const char *text)
{
    static locale_t utf8;
    if (!utf8) {
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    }
    locale_t previous = uselocale(utf8);
    size_t width = 0;
    for (size_t left = strlen(text); left > 0;) {
        wchar_t character = L'?';
        size_t length = mbrtowc(&character, text, left, &(mbstate_t){0});
        length = length <= left ? length : 1;
        width += wcwidth(character) < 0 ? 1 : (size_t)wcwidth(character);
        text += length;
        left -= length;
    }
    uselocale(previous);
    return width;
}

static void write_text_row(const struct table *table, char *const *row, const size_t *widths,
                           FILE *stream)
{
    size_t blanks = 0; /* held back, so that no line ends with any */
    for (size_t column = 0; column < table->column_count; column++) {
        size_t padding = widths[column] - display_width(row[column]);
        blanks += table->numeric[column] ? padding : 0;
        for (const char *next = row[column]; *next; next++) {
            fprintf(stream, "%*s%c", (int)blanks, "", is_control(*next) ? ' ' : *next);
            blanks = 0;
        }
        blanks += 2 + (table->numeric[column] ? 0 : padding);
    }
    fputc('\n', stream);
}

static void write_text(const struct table *table, FILE *stream)
{
    size_t columns = table->column_count;
    size_t *widths = memory_array(columns, sizeof *widths);
    for (size_t index = 0; index < table->cell_count; index++) {
        size_t width = display_width(table->cells[index]);
        widths[index % columns] = width > widths[index % columns] ? width : widths[index % columns];
    }
    for (size_t start = 0; start + columns <= table->cell_count; start += columns) {
        write_text_row(table, table->cells + start, widths, stream);
    }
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
    };
    if (table->column_count > 0) {
        writers[format](table, stream);
    }
}
