#include "harness/studies/gate/line_numbers.h"

#include "results/memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

enum {
    LARGEST_SHARED_INT = 256
};

/* The first line of the base's file that the change pushed past the shared ints, or 0. */
static int first_pushed_line(const struct source_change *change, const char *path)
{
    for (int number = 1; number <= LARGEST_SHARED_INT; number++) {
        const struct source_line *line = source_change_find(change, SIDE_BASE, path, number);
        if (line && line->partner && line->partner->number > LARGEST_SHARED_INT) {
            return number;
        }
    }
    return 0;
}

static const char *skip_escape(const char *text)
{
    text++;
    return text + (strncmp(text, "\r\n", 2) == 0 ? 2 : *text != '\0');
}

static const char *skip_string(const char *text)
{
    const char *quotes = text;
    size_t length = text[1] == text[0] && text[2] == text[0] ? 3 : 1;
    text += length;
    while (*text && (length == 3 || *text != '\n')) {
        if (strncmp(text, quotes, length) == 0) {
            return text + length;
        }
        text = *text == '\\' ? skip_escape(text) : text + 1;
    }
    return text;
}

/* The start of that line, or of the line on which its string or its backslashes begin. */
static const char *place_for_blank_lines(const char *text, int number)
{
    if (strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0) {
        text += strlen(BYTE_ORDER_MARK);
    }
    const char *line = text;
    for (int passed = 1; passed < number && strchr(line, '\n'); passed++) {
        line = strchr(line, '\n') + 1;
    }
    const char *place = text;
    while (text < line) {
        if (*text == '#') {
            text += strcspn(text, "\n");
        } else if (*text == '"' || *text == '\'') {
            text = skip_string(text);
        } else if (*text == '\\') {
            text = skip_escape(text);
        } else if (*text++ == '\n') {
            place = text;
        }
    }
    return place;
}

char *line_numbers_pad(const struct source_change *change, const char *path, const char *text)
{
    int number = first_pushed_line(change, path);
    if (number == 0) {
        return NULL;
    }
    char blank_lines[LARGEST_SHARED_INT];
    memset(blank_lines, '\n', sizeof blank_lines);
    const char *place = place_for_blank_lines(text, number);
    return text_format("%.*s%.*s%s", (int)(place - text), text, LARGEST_SHARED_INT + 1 - number,
                       blank_lines, place);
}

/* Leaves a file alone if a link leads to it, since that file may lie outside the copy. */
static bool pad_file(const struct source_change *change, const char *path, const char *full,
                     struct error *error)
{
    char *real = realpath(full, NULL);
    FILE *file = real && strcmp(real, full) == 0 ? fopen(full, "r+e") : NULL;
    free(real);
    if (!file) {
        return true;
    }
    char *text = NULL;
    size_t capacity = 0;
    bool is_text = getdelim(&text, &capacity, '\0', file) > 0 && feof(file);
    char *padded = is_text ? line_numbers_pad(change, path, text) : NULL;
    bool ok = !padded || (fseek(file, 0, SEEK_SET) == 0 && fputs(padded, file) >= 0);
    ok &= fclose(file) == 0;
    ok = ok || FAIL(error, "cannot write %s: %s", full, strerror(errno));
    free(padded);
    free(text);
    return ok;
}

bool line_numbers_align(const struct copies *copies, struct error *error)
{
    struct source_change change = source_change_read(copies);
    bool ok = true;
    for (void *each = json_object_iter(change.files); ok && each;
         each = json_object_iter_next(change.files, each)) {
        const char *path = json_object_iter_key(each);
        char *full = text_format("%s/%s", copies->sides[SIDE_BASE].redirection.copy, path);
        ok = pad_file(&change, path, full, error);
        free(full);
    }
    source_change_free(&change);
    return ok;
}
