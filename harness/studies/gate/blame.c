#include "harness/studies/gate/blame.h"

#include "results/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool is_name_letter(char letter)
{
    return isalnum((unsigned char)letter) || letter == '_' || (unsigned char)letter >= 0x80;
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* NULL if the path ends in one of our own words, or in a name that the interpreter gave. */
static char *last_name(const char *path)
{
    const char *end = path + strlen(path);
    while (end > path && !is_name_letter(end[-1])) {
        end--;
    }
    const char *start = end;
    while (start > path && is_name_letter(start[-1])) {
        start--;
    }
    bool is_named = start < end && start > path && (start[-1] == '.' || start[-1] == '\'') &&
                    !starts_with(start, "__");
    return is_named ? text_format("%.*s", (int)(end - start), start) : NULL;
}

/* What follows the name, where the text has it as a whole word; NULL if it has not. */
static const char *after_name(const char *text, const char *name)
{
    for (const char *at = strstr(text, name); at; at = strstr(at + 1, name)) {
        if ((at == text || !is_name_letter(at[-1])) && !is_name_letter(at[strlen(name)])) {
            return at + strlen(name);
        }
    }
    return NULL;
}

/* As in `name = value`, `name[key] = value` or `name.append(value)`. */
static bool stores(const char *rest)
{
    static const char *const methods[] = {".add", ".append", ".extend", ".insert",
                                          ".put", ".set",    ".update"};
    for (size_t index = 0; index < COUNT_OF(methods); index++) {
        if (starts_with(rest, methods[index])) {
            return true;
        }
    }
    const char *sign = strchr(rest, '=');
    return sign && sign[1] != '=' && (sign == rest || !strchr("!<>", sign[-1]));
}

/* A decorator, such as lru_cache, keeps things under the name of its function. */
static const char *naming_text(const struct source_line *line)
{
    while (*line->code == '@') {
        line++;
    }
    return line->text;
}

const struct source_line *blame_by_name(const struct source_change *change, const char *path,
                                        const char *file, struct own_rise rise)
{
    char *name = last_name(path);
    const struct source_line *best = NULL;
    double best_score = 0;
    for (size_t index = 0; name && index < change->counts[SIDE_NEW]; index++) {
        const struct source_line *line = &change->lines[SIDE_NEW][index];
        const char *rest = line->is_touched ? after_name(naming_text(line), name) : NULL;
        if (!rest) {
            continue;
        }
        /* The line that defines a cache stores too, but only once, and mostly at the top level. */
        double score = 1 + 8 * (line->indent > 0) + 4 * stores(rest) +
                       2 * (rise.share(rise.context, line) > 0) + (strcmp(line->file, file) == 0);
        if (score >= best_score) {
            best = line;
            best_score = score;
        }
    }
    free(name);
    return best;
}

/* The line that opens the block of this one; NULL at the top level. */
static const struct source_line *header_of(const struct source_line *line)
{
    for (const struct source_line *above = line - 1; above->number > 0; above--) {
        if (above->indent < line->indent && *above->code != ')') {
            return above;
        }
    }
    return NULL;
}

static bool is_definition(const struct source_line *line)
{
    return starts_with(line->text, "def ") || starts_with(line->text, "async def ");
}

const struct source_line *blame_in_function(const struct source_line *line, struct own_rise rise)
{
    while (line && !is_definition(line)) {
        line = header_of(line);
    }
    if (!line) {
        return NULL;
    }
    const struct source_line *first = line;
    while (*first[-1].code == '@') {
        first--;
    }
    const struct source_line *best = NULL;
    for (const struct source_line *each = first;
         each->number > 0 && (each <= line || each->indent > line->indent || *each->code == ')');
         each++) {
        if (each->is_touched &&
            (!best || rise.share(rise.context, each) > rise.share(rise.context, best))) {
            best = each;
        }
    }
    return best;
}

const struct source_line *blame_enclosing(const struct source_line *line)
{
    for (line = header_of(line); line && !is_definition(line); line = header_of(line)) {
        if (line->is_touched) {
            return line;
        }
    }
    return NULL;
}
