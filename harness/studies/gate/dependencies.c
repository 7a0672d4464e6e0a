#include "harness/studies/gate/dependencies.h"

#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    MOST_FILE_BYTES = 64 << 20
};

static const struct manifest {
    const char *pattern;     /* of the file's name, or with a slash, of the end of its path */
    bool has_other_settings; /* in sections, so only some of its lines count */
} manifests[] = {
    {"pyproject.toml", true},
    {"setup.cfg", true},
    {"pixi.toml", true},
    {"setup.py", false}, /* any line of it may compute a requirement */
    {"*requirements*.txt", false},
    {"*requirements*.in", false},
    {"requirements*.lock", false},
    {"*constraints*.txt", false},
    {"*/requirements/*.txt", false},
    {"*/requirements/*.in", false},
    {"uv.lock", false},
    {"poetry.lock", false},
    {"pdm.lock", false},
    {"pixi.lock", false},
    {"pylock*.toml", false},
    {"Pipfile", false},
    {"Pipfile.lock", false},
    {"environment.y*ml", false},
    {"conda-lock.y*ml", false},
    {".python-version", false},
};

/* `path` starts with a slash. NULL if such a file declares no dependencies. */
static const struct manifest *manifest_of(const char *path)
{
    for (const struct manifest *each = manifests; each < manifests + COUNT_OF(manifests); each++) {
        if (fnmatch(each->pattern, strchr(each->pattern, '/') ? path : basename(path), 0) == 0) {
            return each;
        }
    }
    return NULL;
}

/* Removes the comment and all spaces. A "#" inside a word, as in a URL, starts no comment. */
static void compact(char *line)
{
    char *end = line;
    bool starts_word = true;
    for (const char *next = line; *next && !(starts_word && *next == '#'); next++) {
        starts_word = isspace((unsigned char)*next);
        if (!starts_word) {
            *end++ = *next;
        }
    }
    *end = '\0';
}

/* Of a section's header, or of a line that sets a key. */
static bool names_dependencies(const char *line)
{
    static const char *const marks[] = {"dependenc", "requires", "[tool.uv", "[options"};
    bool names = false;
    for (size_t index = 0; index < COUNT_OF(marks); index++) {
        names |= memmem(line, strcspn(line, "="), marks[index], strlen(marks[index])) != NULL;
    }
    return names;
}

struct reader {
    const struct manifest *manifest;
    char *rest;
    bool is_in_section; /* of dependencies */
    int open_brackets;  /* of a value that is about dependencies */
};

static bool line_counts(struct reader *reader, const char *line)
{
    if (reader->open_brackets <= 0) {
        reader->open_brackets = 0;
        if (*line == '[') {
            reader->is_in_section = names_dependencies(line);
        }
        if (!reader->is_in_section && !(strchr(line, '=') && names_dependencies(line))) {
            return false;
        }
    }
    for (; *line; line++) {
        reader->open_brackets += (*line == '[' || *line == '{') - (*line == ']' || *line == '}');
    }
    return true;
}

/* The next line that is about dependencies; empty at the end. */
static const char *read_line(struct reader *reader)
{
    while (reader->rest) {
        char *line = strsep(&reader->rest, "\n");
        compact(line);
        if (*line && (!reader->manifest->has_other_settings || line_counts(reader, line))) {
            return line;
        }
    }
    return "";
}

/* Empty if the copy has no such file; NULL if it cannot be read. */
static char *read_text(const struct copy *copy, const char *name)
{
    char *path = text_format("%s%s", copy->redirection.copy, name);
    struct stat status;
    char *text = stat(path, &status) == 0 && S_ISREG(status.st_mode)
                     ? text_file_read(path, MOST_FILE_BYTES, &(struct error){""})
                     : text_copy("");
    free(path);
    return text;
}

static bool may_differ(const struct copies *copies, const char *name)
{
    char *base_text = read_text(&copies->sides[SIDE_BASE], name);
    char *new_text = read_text(&copies->sides[SIDE_NEW], name);
    struct reader base = {manifest_of(name), .rest = base_text};
    struct reader new = {manifest_of(name), .rest = new_text};
    bool differs = !base_text || !new_text;
    for (bool has_ended = false; !differs && !has_ended;) {
        const char *line = read_line(&base);
        differs = strcmp(line, read_line(&new)) != 0;
        has_ended = !*line;
    }
    free(new_text);
    free(base_text);
    return differs;
}

json_t *dependencies_list_changed(const struct copies *copies)
{
    json_t *changed = json_array();
    json_t *seen = json_object();
    for (const struct copy *copy = copies->sides; copy < copies->sides + SIDE_COUNT; copy++) {
        json_t *files = copy_list_files(copy);
        for (void *each = json_object_iter(files); each;
             each = json_object_iter_next(files, each)) {
            const char *name = json_object_iter_key(each) + strlen(copy->redirection.copy);
            if (!manifest_of(name) || json_object_get(seen, name)) {
                continue;
            }
            json_object_set_nocheck(seen, name, json_true());
            if (may_differ(copies, name)) {
                json_array_append_new(changed, value_of_text(name + 1));
            }
        }
        json_decref(files);
    }
    json_decref(seen);
    return changed;
}
