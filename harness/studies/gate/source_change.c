/* The matching is Heckel's: a line that each side has once is the same line, and so are the equal
 * neighbours of matched lines. */
#include "harness/studies/gate/source_change.h"

#include "results/files/text_file.h"
#include "results/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define LEAST_LIKENESS 0.5

enum {
    LARGEST_SOURCE = 1 << 24,
    SHORTEST_TELLING_KEY = 7, /* a shorter one may be alone in a file by chance */
    LONGEST_LOOK_AHEAD = 40,  /* in a hunk, for a like line */
    LETTER_PAIRS = 1024,
};

enum key_kind {
    BY_CODE,
    BY_SHAPE,
};

struct range {
    struct source_line *first;
    struct source_line *end;
};

static bool is_name_letter(char letter)
{
    return isalnum((unsigned char)letter) || letter == '_' || (unsigned char)letter >= 0x80;
}

/* A string that goes on over several lines is taken for code, which does no harm. */
static char *code_of(const char *text)
{
    char *code = text_copy(text);
    char *end = code;
    char quote = '\0';
    for (; *text && (quote || *text != '#'); text++) {
        bool is_quote = *text == '"' || *text == '\'';
        if (is_quote && (!quote || (quote == *text && text[-1] != '\\'))) {
            quote = (char)(quote ? '\0' : *text);
        }
        if (!isspace((unsigned char)*text)) {
            *end++ = (char)(is_quote ? '"' : *text);
        }
    }
    *end = '\0';
    return code;
}

static char *shape_of(const char *code)
{
    char *shape = text_copy(code);
    char *end = shape;
    for (; *code; code++) {
        if (!is_name_letter(code[0]) || !is_name_letter(code[1])) {
            *end++ = (char)(is_name_letter(*code) ? 'x' : *code);
        }
    }
    *end = '\0';
    return shape;
}

static void append(struct source_change *change, enum side side, struct source_line line)
{
    size_t count = change->counts[side]++;
    if ((count & (count - 1)) == 0) {
        change->lines[side] = memory_resize(change->lines[side], 2 * count + 1, sizeof line);
    }
    change->lines[side][count] = line;
}

static void append_mark(struct source_change *change, enum side side, const char *path)
{
    append(change, side,
           (struct source_line){path, .text = text_copy(""), text_copy(""), text_copy("")});
}

static void append_lines(struct source_change *change, enum side side, const char *path,
                         const char *text)
{
    for (int number = 1; *text; number++) {
        size_t indent = strspn(text, " \t");
        size_t length = strcspn(text, "\r\n");
        char *own = text_format("%.*s", (int)(length - indent), text + indent);
        char *code = code_of(own);
        if (*code) {
            append(change, side,
                   (struct source_line){path, number, (int)indent, own, code,
                                        .shape = shape_of(code)});
        } else {
            free(code);
            free(own);
        }
        text += length + (strncmp(text + length, "\r\n", 2) == 0 ? 2 : text[length] != '\0');
    }
}

void source_change_add(struct source_change *change, const char *path, const char *base_text,
                       const char *new_text)
{
    json_t *places = json_array();
    change->files = change->files ? change->files : json_object();
    json_object_set_new_nocheck(change->files, path, places);
    const char *own_path = json_object_iter_key(json_object_iter_at(change->files, path));
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        json_array_append_new(places, json_integer((json_int_t)change->counts[side]));
        append_mark(change, side, own_path);
        append_lines(change, side, own_path, side == SIDE_BASE ? base_text : new_text);
        append_mark(change, side, own_path);
        json_array_append_new(places, json_integer((json_int_t)change->counts[side]));
    }
}

static struct range range_of_file(const struct source_change *change, enum side side,
                                  const json_t *places)
{
    return (struct range){
        change->lines[side] + json_integer_value(json_array_get(places, 2 * (size_t)side)),
        change->lines[side] + json_integer_value(json_array_get(places, 2 * (size_t)side + 1))};
}

static void pair(struct source_line *base, struct source_line *new)
{
    base->partner = new;
    new->partner = base;
}

static const char *key_of(const struct source_line *line, enum key_kind kind)
{
    return kind == BY_CODE ? line->code : line->shape;
}

/* For each key of the unmatched lines: the line's place in the range, or -1 if several have it. One
 * shape tells little, so it goes with the next line's. */
static json_t *index_keys(struct range range, enum key_kind kind)
{
    json_t *places = json_object();
    for (const struct source_line *line = range.first; line < range.end; line++) {
        if (line->partner) {
            continue;
        }
        char *key = kind == BY_CODE ? text_copy(line->code)
                                    : text_format("%s %s", line[0].shape, line[1].shape);
        if (strlen(key) >= SHORTEST_TELLING_KEY) {
            json_object_set_new_nocheck(
                places, key, json_integer(json_object_get(places, key) ? -1 : line - range.first));
        }
        free(key);
    }
    return places;
}

static void pair_unique_lines(const struct range *ranges, enum key_kind kind)
{
    json_t *in_base = index_keys(ranges[SIDE_BASE], kind);
    json_t *in_new = index_keys(ranges[SIDE_NEW], kind);
    const char *key = NULL;
    json_t *place = NULL;
    json_object_foreach(in_new, key, place)
    {
        const json_t *other = json_object_get(in_base, key);
        if (other && json_integer_value(other) >= 0 && json_integer_value(place) >= 0) {
            pair(ranges[SIDE_BASE].first + json_integer_value(other),
                 ranges[SIDE_NEW].first + json_integer_value(place));
        }
    }
    json_decref(in_base);
    json_decref(in_new);
}

/* The marks end each run, so no step leaves a file. */
static void pair_neighbours(struct range new, enum key_kind kind)
{
    for (int step = 1; step >= -1; step -= 2) {
        struct source_line *last = step > 0 ? new.end - 1 : new.first;
        for (struct source_line *line = step > 0 ? new.first : new.end - 1; line != last;
             line += step) {
            struct source_line *next = line + step;
            struct source_line *other =
                line->partner && !next->partner ? line->partner + step : NULL;
            if (other && !other->partner && strcmp(key_of(next, kind), key_of(other, kind)) == 0) {
                pair(other, next);
            }
        }
    }
}

/* The share of pairs of adjacent letters that the two have in common. */
static double likeness(const char *first, const char *second)
{
    int counts[LETTER_PAIRS] = {0};
    int shared = 0;
    for (const unsigned char *each = (const unsigned char *)first; *each; each++) {
        counts[(31 * each[0] + each[1]) % LETTER_PAIRS]++;
    }
    for (const unsigned char *each = (const unsigned char *)second; *each; each++) {
        shared += counts[(31 * each[0] + each[1]) % LETTER_PAIRS]-- > 0;
    }
    return 2.0 * shared / (double)(strlen(first) + strlen(second));
}

static struct source_line *likest(const struct source_line *line, struct range others)
{
    struct source_line *best = NULL;
    double most = LEAST_LIKENESS;
    for (struct source_line *other = others.first;
         other < others.end && other < others.first + LONGEST_LOOK_AHEAD; other++) {
        double share = other->partner ? 0 : likeness(line->code, other->code);
        if (share > most) {
            best = other;
            most = share;
        }
    }
    return best;
}

/* Two lines pair if each is the other's likest. */
static void pair_edited_lines(struct range base, struct range new)
{
    for (struct source_line *line = new.first; line < new.end; line++) {
        struct source_line *other = likest(line, base);
        if (other && likest(other, (struct range){line, new.end}) == line) {
            pair(other, line);
        }
    }
}

static struct range unmatched_from(struct source_line *first)
{
    struct range range = {first, first};
    while (!range.end->partner) {
        range.end++;
    }
    return range;
}

/* Calls `visit` for each run of unmatched new lines, with the unmatched base lines in its place. */
static void visit_hunks(struct source_change *change,
                        void (*visit)(struct range base, struct range new))
{
    struct source_line *end = change->lines[SIDE_NEW] + change->counts[SIDE_NEW];
    for (struct source_line *line = change->lines[SIDE_NEW]; line < end; line++) {
        if (!line->partner) {
            struct range new = unmatched_from(line);
            visit(unmatched_from(line[-1].partner + 1), new);
            line = new.end;
        }
    }
}

static void mark_hunk(struct range base, struct range new)
{
    for (struct source_line *line = base.first; line < base.end; line++) {
        line->hunk = new.first;
    }
    for (struct source_line *line = new.first; line < new.end; line++) {
        line->hunk = new.first;
    }
}

static void mark_touched(struct source_change *change, enum side side)
{
    struct source_line *end = change->lines[side] + change->counts[side];
    for (struct source_line *line = change->lines[side]; line < end; line++) {
        const struct source_line *other = line->partner;
        if (line->number == 0 || !other) {
            line->is_touched = !other;
            continue;
        }
        bool has_moved_alone = line[-1].partner && line[-1].partner != other - 1 &&
                               line[1].partner && line[1].partner != other + 1;
        line->is_touched = has_moved_alone || line->indent != other->indent ||
                           strcmp(line->code, other->code) != 0;
    }
}

void source_change_match(struct source_change *change)
{
    if (!change->files) {
        return;
    }
    const char *path = NULL;
    json_t *places = NULL;
    json_object_foreach(change->files, path, places)
    {
        struct range file[] = {range_of_file(change, SIDE_BASE, places),
                               range_of_file(change, SIDE_NEW, places)};
        pair(file[SIDE_BASE].first, file[SIDE_NEW].first);
        pair(file[SIDE_BASE].end - 1, file[SIDE_NEW].end - 1);
        pair_unique_lines(file, BY_CODE);
        pair_neighbours(file[SIDE_NEW], BY_CODE);
    }
    struct range all[SIDE_COUNT];
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        all[side] = (struct range){change->lines[side], change->lines[side] + change->counts[side]};
    }
    pair_unique_lines(all, BY_CODE);
    pair_neighbours(all[SIDE_NEW], BY_CODE);
    visit_hunks(change, mark_hunk);
    visit_hunks(change, pair_edited_lines);
    pair_unique_lines(all, BY_SHAPE);
    pair_neighbours(all[SIDE_NEW], BY_SHAPE);
    mark_touched(change, SIDE_BASE);
    mark_touched(change, SIDE_NEW);
}

/* "" if the side lacks it. For the caller to free. */
static char *read_source(const struct copy *copy, const char *path)
{
    char *full = text_format("%s/%s", copy->redirection.copy, path);
    struct stat status;
    char *text = stat(full, &status) == 0 && S_ISREG(status.st_mode)
                     ? text_file_read(full, LARGEST_SOURCE, &(struct error){0})
                     : NULL;
    free(full);
    return text ? text : text_copy("");
}

struct source_change source_change_read(const struct copies *copies)
{
    json_t *paths = json_object();
    for (const struct copy *copy = copies->sides; copy < copies->sides + SIDE_COUNT; copy++) {
        json_t *files = copy_list_files(copy);
        for (void *each = json_object_iter(files); each;
             each = json_object_iter_next(files, each)) {
            const char *file = json_object_iter_key(each);
            const char *suffix = strrchr(basename(file), '.');
            if (suffix && strcmp(suffix, ".py") == 0) {
                json_object_set_nocheck(paths, file + strlen(copy->redirection.copy) + 1,
                                        json_true());
            }
        }
        json_decref(files);
    }
    struct source_change change = {0};
    for (void *each = json_object_iter(paths); each; each = json_object_iter_next(paths, each)) {
        char *base = read_source(&copies->sides[SIDE_BASE], json_object_iter_key(each));
        char *new = read_source(&copies->sides[SIDE_NEW], json_object_iter_key(each));
        if (strcmp(base, new) != 0) {
            source_change_add(&change, json_object_iter_key(each), base, new);
        }
        free(base);
        free(new);
    }
    json_decref(paths);
    source_change_match(&change);
    return change;
}

bool source_change_has_file(const struct source_change *change, const char *path)
{
    return json_object_get(change->files, path) != NULL;
}

static int by_number(const void *number, const void *line)
{
    return *(const int *)number - ((const struct source_line *)line)->number;
}

const struct source_line *source_change_find(const struct source_change *change, enum side side,
                                             const char *path, int number)
{
    const json_t *places = json_object_get(change->files, path);
    if (!places) {
        return NULL;
    }
    struct range file = range_of_file(change, side, places);
    return bsearch(&number, file.first + 1, (size_t)(file.end - file.first - 2), sizeof *file.first,
                   by_number);
}

void source_change_free(struct source_change *change)
{
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        for (size_t index = 0; index < change->counts[side]; index++) {
            free(change->lines[side][index].text);
            free(change->lines[side][index].code);
            free(change->lines[side][index].shape);
        }
        free(change->lines[side]);
    }
    json_decref(change->files);
    *change = (struct source_change){0};
}
