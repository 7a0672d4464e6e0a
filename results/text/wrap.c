#include "results/text/wrap.h"

#include <limits.h>
#include <locale.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#define COMMAND_START ": pymembench "

enum {
    USUAL_COLUMNS = 80
};

/* COLUMNS would not do: shells export it unasked, and scripts rely on whole lines in a pipe. */
static size_t log_columns(void)
{
    const char *text = getenv("PYMEMBENCH_COLUMNS");
    char *end = NULL;
    long columns = text ? strtol(text, &end, 10) : 0;
    return columns > 1 && columns <= USHRT_MAX && *end == '\0' ? (size_t)columns : 0;
}

size_t stream_columns(FILE *stream)
{
    struct winsize size;
    int file = fileno(stream);
    if (file < 0 || !isatty(file)) {
        return stream == stdout || stream == stderr ? log_columns() : 0;
    }
    return ioctl(file, TIOCGWINSZ, &size) == 0 && size.ws_col > 1 ? size.ws_col : USUAL_COLUMNS;
}

size_t display_width(const char *text, size_t length)
{
    static locale_t utf8;
    if (!utf8) {
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    }
    locale_t previous = uselocale(utf8);
    size_t width = 0;
    for (size_t left = length; left > 0;) {
        wchar_t character = L'?';
        size_t size = mbrtowc(&character, text, left, &(mbstate_t){0});
        size = size <= left ? size : 1;
        width += wcwidth(character) < 0 ? 1 : (size_t)wcwidth(character);
        text += size;
        left -= size;
    }
    uselocale(previous);
    return width;
}

void wrap_write(const char *text, size_t column, size_t indent, size_t width, FILE *stream)
{
    bool starts_line = true;
    for (const char *next = text; *next;) {
        size_t blanks = strspn(next, " ");
        bool is_command = next > text &&
                          strncmp(next - 1, COMMAND_START, strlen(COMMAND_START)) == 0 &&
                          memmem(next, strcspn(next, "\n"), " --", 3);
        size_t length = strcspn(next + blanks, is_command ? "\n" : " \n");
        size_t own_width = display_width(next + blanks, length);
        if (width && !starts_line && column + blanks + own_width > width) {
            column = indent + (is_command ? 2 : 0);
            fprintf(stream, "\n%*s", (int)column, "");
            next += blanks;
            blanks = 0;
        }
        starts_line = next[blanks + length] == '\n';
        fwrite(next, 1, blanks + length + starts_line, stream);
        next += blanks + length + starts_line;
        column = starts_line ? 0 : column + blanks + own_width;
    }
    fputc('\n', stream);
}
