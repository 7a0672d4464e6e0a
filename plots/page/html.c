#include "plots/page/html.h"

#include "results/files/text_file.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_OPEN_WARNINGS = 4
};

static void write_escaped(FILE *page, const char *text)
{
    char *valid = text_as_utf8(text);
    for (const char *byte = valid; *byte; byte++) {
        const char *entity = *byte == '<'   ? "&lt;"
                             : *byte == '>' ? "&gt;"
                             : *byte == '&' ? "&amp;"
                             : *byte == '"' ? "&quot;"
                                            : NULL;
        if (entity) {
            fputs(entity, page);
        } else {
            fputc(*byte, page);
        }
    }
    free(valid);
}

void html(FILE *page, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    for (; *format; format++) {
        if (*format != '%' || *++format == '%') {
            fputc(*format, page);
        } else if (*format == 's') {
            write_escaped(page, va_arg(arguments, const char *));
        } else if (*format == 'g') {
            fprintf(page, "%.10g", va_arg(arguments, double));
        } else if (*format == 'x') {
            fprintf(page, "%06x", va_arg(arguments, unsigned));
        } else if (*format == 'z' && *++format == 'u') {
            fprintf(page, "%zu", va_arg(arguments, size_t));
        } else {
            abort();
        }
    }
    va_end(arguments);
}

void html_allocator(FILE *page, const struct member *member)
{
    html(page, "<b class=who style=\"--colour:#%x\">%s</b>", member->look.colour,
         member->allocator);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Puts the number before each id that the tag defines or refers to. */
static void write_tag(FILE *page, const char *tag, const char *end, size_t number)
{
    static const char *const openers[] = {" id=\"", " id='", "href=\"#", "href='#", "url(#"};
    for (const char *byte = tag; byte < end; byte++) {
        fputc(*byte, page);
        for (size_t index = 0; strchr("\"'#", *byte) && index < COUNT_OF(openers); index++) {
            size_t length = strlen(openers[index]);
            if ((size_t)(byte + 1 - tag) >= length &&
                starts_with(byte + 1 - length, openers[index])) {
                fprintf(page, "p%zu-", number);
            }
        }
    }
}

/* Where an element that shows nothing ends, or NULL. Titles would be tooltips that say "Gnuplot",
 * and much of a picture is empty groups. */
static const char *skip_useless(const char *tag, const char *end)
{
    if (starts_with(tag, "<title>") || starts_with(tag, "<desc>")) {
        const char *closing = strchr(end, '>');
        return closing ? closing + 1 : NULL;
    }
    const char *next = end + strspn(end, " \t\n");
    return starts_with(tag, "<g ") && starts_with(next, "</g>") ? next + strlen("</g>") : NULL;
}

void html_svg(FILE *page, const char *svg, size_t number, const char *description)
{
    html(page, "<svg role=img aria-label=\"%s\" ", description);
    const char *rest = svg + strlen("<svg");
    /* gnuplot escapes "<" in text, so each one starts a tag, and no tag holds a name. */
    for (const char *tag = strchr(rest, '<'); tag && strchr(tag, '>'); tag = strchr(rest, '<')) {
        fwrite(rest, 1, (size_t)(tag - rest), page);
        const char *end = strchr(tag, '>') + 1;
        rest = skip_useless(tag, end);
        if (!rest) {
            write_tag(page, tag, end, number);
            rest = end;
        }
    }
    fputc('\n', page);
}

void html_table_open(FILE *page, const char *caption, const char *headings)
{
    html(page, "<div class=scroll tabindex=0 role=region aria-label=\"%s\"><table><thead><tr>",
         caption);
    char *copy = text_copy(headings);
    char *rest = copy;
    for (char *heading = strsep(&rest, "|"); heading; heading = strsep(&rest, "|")) {
        bool numeric = *heading == '#';
        html(page, numeric ? "<th scope=col class=n>%s</th>" : "<th scope=col>%s</th>",
             heading + numeric);
    }
    free(copy);
    html(page, "</tr></thead><tbody>\n");
}

void html_add_heading(char **headings, const char *heading, bool is_numeric)
{
    text_append(headings, "%s%s", *headings ? "|" : "", is_numeric ? "#" : "");
    for (const char *bar = strchr(heading, '|'); bar; bar = strchr(heading, '|')) {
        text_append(headings, "%.*s¦", (int)(bar - heading), heading);
        heading = bar + 1;
    }
    text_append(headings, "%s", heading);
}

void html_table_close(FILE *page)
{
    html(page, "</tbody></table></div>\n");
}

void html_figure_cell(FILE *page, enum unit unit, double value)
{
    if (isfinite(value)) {
        html(page, "<td class=n data-value=%g>%s</td>", value, figure_format(unit, value).text);
    } else {
        html(page, "<td class=n>–</td>");
    }
}

void html_ratio_cell(FILE *page, struct ratio ratio, const char *verdict, bool opposes_medians)
{
    if (!isfinite(ratio.estimate)) {
        html_figure_cell(page, UNIT_RATIO, NAN);
        return;
    }
    bool is_unresolved = strcmp(verdict, "unresolved") == 0;
    html(page, "<td class=\"n %s\" data-value=%g>", verdict, ratio.estimate);
    if (!opposes_medians || !is_unresolved) {
        html(page, "%s%s", figure_format(UNIT_RATIO, ratio.estimate).text,
             opposes_medians && strcmp(verdict, "same") != 0 ? " by round" : "");
    }
    struct figure_text low = figure_format(UNIT_RATIO, ratio.low);
    struct figure_text high = figure_format(UNIT_RATIO, ratio.high);
    if (isinf(ratio.high)) {
        html(page, " <small>too few runs</small>");
    } else if (strcmp(low.text, high.text) != 0) {
        html(page, "%s <small>%s to %s</small>", is_unresolved ? " unresolved" : "", low.text,
             high.text);
    }
    html(page, "</td>");
}

void html_warnings(FILE *page, const json_t *warnings)
{
    size_t count = json_array_size(warnings);
    if (count == 0) {
        return;
    }
    html(page, "<div class=warnings><ul>\n");
    for (size_t index = 0; index < count; index++) {
        if (index == MAX_OPEN_WARNINGS) {
            html(page, "</ul><details><summary>%zu more</summary><ul>\n", count - index);
        }
        html(page, "<li>%s</li>\n", element_text(warnings, index));
    }
    html(page, count > MAX_OPEN_WARNINGS ? "</ul></details></div>\n" : "</ul></div>\n");
}

const char *plural_ending(size_t count)
{
    return count == 1 ? "" : "s";
}

const char *element_text(const json_t *array, size_t index)
{
    const char *text = json_string_value(json_array_get(array, index));
    return text ? text : "";
}
