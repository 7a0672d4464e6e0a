#include "harness/studies/gate/copies.h"

#include "harness/studies/gate/built_files.h"
#include "harness/studies/gate/git.h"
#include "harness/system/interrupt.h"
#include "harness/system/paths.h"
#include "harness/system/tree.h"
#include "results/compare/conditions.h"
#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/words.h"

#include <dirent.h>
#include <errno.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ASIDE ".pymembench-aside"

enum {
    MOST_IGNORED_BYTES = 128 << 20, /* of one ignored file or folder; a larger one is linked */
    NAMED_FILES = 3,
};

static bool is_folder(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

/* `count` includes this name. */
static void add_name(char **names, size_t count, const char *name)
{
    if (count <= NAMED_FILES + 1) {
        text_append(names, "%s%s", *names ? ", " : "", count > NAMED_FILES ? "and more" : name);
    }
}

/* `path` is in the checkout. For the caller to free. */
static char *place_in(const struct copies *copies, enum side side, const char *path)
{
    return text_format("%s%s", copies->sides[side].redirection.copy,
                       path + strlen(copies->checkout));
}

static bool link_to(const char *path, const char *place, struct error *error)
{
    char *folder = path_folder(place);
    bool ok = folder_create(folder, error) &&
              (symlink(path, place) == 0 || errno == EEXIST ||
               FAIL(error, "cannot create %s: %s", place, strerror(errno)));
    free(folder);
    return ok;
}

static void leave_out(struct copies *copies, const char *path)
{
    if (!copies->extension && file_is_compiled(path)) {
        copies->extension = text_copy(path + strlen(copies->checkout) + 1);
    }
}

static void share_whole(struct copies *copies, const char *path, bool links)
{
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        char *place = place_in(copies, side, path);
        struct error cause;
        if (!(links ? link_to(path, place, &cause) : tree_copy(path, place, &cause)) &&
            side == SIDE_NEW) {
            warnings_add(copies->warnings, "%s", cause.message);
        }
        free(place);
    }
}

/* Gives both sides all of the path but what was built, which is of the working tree's revision. */
// NOLINTNEXTLINE(misc-no-recursion): folders nest
static void share_unbuilt(struct copies *copies, const char *path, bool links)
{
    if (path_is_built(path)) {
        leave_out(copies, path);
        return;
    }
    DIR *folder = folder_holds_built(path) ? opendir(path) : NULL;
    if (!folder) {
        share_whole(copies, path, links);
        return;
    }
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        char *place = place_in(copies, side, path);
        folder_create(place, &(struct error){""}); /* a copy into it would report a failure */
        free(place);
    }
    for (const struct dirent *item; !interrupted() && (item = readdir(folder));) {
        if (strcmp(item->d_name, ".") != 0 && strcmp(item->d_name, "..") != 0) {
            char *inner = text_format("%s/%s", path, item->d_name);
            share_unbuilt(copies, inner, links);
            free(inner);
        }
    }
    closedir(folder);
}

/* Settings, data and generated sources belong to no revision, so both sides get them. */
static bool share_ignored(struct copies *copies, const char *path, struct error *error)
{
    if (!name_is_generated(path) && !folder_is_environment(path)) {
        share_unbuilt(copies, path, tree_size(path, MOST_IGNORED_BYTES) > MOST_IGNORED_BYTES);
    }
    return !interrupted() || FAIL(error, "interrupted");
}

static bool copy_working_tree(struct copies *copies, const char *repository, struct error *error);

// NOLINTNEXTLINE(misc-no-recursion): submodules nest
static bool copy_working_file(struct copies *copies, const char *path, struct error *error)
{
    char *place = place_in(copies, SIDE_NEW, path);
    char *mark = text_format("%s/.git", path);
    /* git lists a file that was deleted, and a submodule as one folder. */
    bool ok =
        !path_exists(path) ||
        (!is_folder(path) ? tree_copy(path, place, error)
                          : folder_create(place, error) &&
                                (!path_exists(mark) || copy_working_tree(copies, path, error)));
    free(mark);
    free(place);
    return ok;
}

// NOLINTNEXTLINE(misc-no-recursion): submodules nest
static bool copy_untracked_file(struct copies *copies, const char *path, struct error *error)
{
    const char *name = path + strlen(copies->checkout) + 1;
    char *folder = path_folder(path);
    char *moved = redirection_move(&copies->sides[SIDE_NEW].redirection, folder);
    bool is_source = moved && !strstr(name, "__pycache__/") && !strstr(name, "_cache/");
    free(moved);
    free(folder);
    if (!is_source) {
        return true;
    }
    if (name_is_library(name)) {
        leave_out(copies, path);
        return true;
    }
    add_name(&copies->untracked, ++copies->untracked_count, name);
    return copy_working_file(copies, path, error);
}

static bool copy_working_tree(struct copies *copies, const char *repository, struct error *error)
{
    static const struct {
        const char *flags[4];
        bool (*copy)(struct copies *copies, const char *path, struct error *error);
    } kinds[] = {
        {{"--cached"}, copy_working_file},
        {{"--others"}, copy_untracked_file},
        {{"--others", "--ignored", "--directory"}, share_ignored},
    };
    bool ok = true;
    for (size_t kind = 0; ok && kind < COUNT_OF(kinds); kind++) {
        json_t *files = git_list_files(repository, kinds[kind].flags, error);
        ok = files != NULL;
        for (void *each = json_object_iter(files); ok && each;
             each = json_object_iter_next(files, each)) {
            char *path = text_format("%s/%s", repository, json_object_iter_key(each));
            ok = kinds[kind].copy(copies, path, error);
            free(path);
        }
        json_decref(files);
    }
    return ok;
}

json_t *copy_list_files(const struct copy *copy)
{
    json_t *files = json_object();
    FTS *walk = fts_open((char *[]){(char *)copy->redirection.copy, NULL},
                         FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT, NULL);
    for (FTSENT *entry = NULL; walk && (entry = fts_read(walk));) {
        const char *name = entry->fts_name;
        if (strcmp(name, "__pycache__") == 0 || strcmp(name, ".pytest_cache") == 0) {
            fts_set(walk, entry, FTS_SKIP);
        } else {
            json_object_set_nocheck(files, entry->fts_path, json_true());
        }
    }
    if (walk) {
        fts_close(walk);
    }
    return files;
}

/* A link that holds a full path would lead from the copy back into the checkout. */
static bool move_links(const struct copy *copy, struct error *error)
{
    json_t *files = copy_list_files(copy);
    bool ok = true;
    for (void *each = json_object_iter(files); ok && each;
         each = json_object_iter_next(files, each)) {
        const char *path = json_object_iter_key(each);
        char target[PATH_MAX] = "";
        bool is_full = readlink(path, target, sizeof target - 1) > 0 && *target == '/';
        char *moved = is_full ? redirection_move(&copy->redirection, target) : NULL;
        ok = !moved || (unlink(path) == 0 && symlink(moved, path) == 0) ||
             FAIL(error, "cannot redirect the link %s: %s", path, strerror(errno));
        free(moved);
    }
    json_decref(files);
    return ok;
}

/* Moves each full path in a text such as "--config=/a/b" or "/a:/b". For the caller to free. */
static char *move_paths(const struct redirection *redirection, const char *text)
{
    char *whole = *text == '/' && path_exists(text) ? redirection_move(redirection, text) : NULL;
    if (whole) {
        return whole;
    }
    whole = text_copy("");
    while (*text) {
        int length = (int)strcspn(text, ":=");
        char *part = text_format("%.*s", length, text);
        char *moved = *part == '/' ? redirection_move(redirection, part) : NULL;
        text_append(&whole, "%s%.1s", moved ? moved : part, text + length);
        text += length + (text[length] != '\0');
        free(moved);
        free(part);
    }
    return whole;
}

static void choose_variables(struct copy *copy, const char *temporary)
{
    for (char **each = environ; *each; each++) {
        char *name = text_format("%.*s", (int)strcspn(*each, "="), *each);
        const char *old = getenv(name);
        char *value = old ? move_paths(&copy->redirection, old) : NULL;
        if (value && strcmp(value, old) != 0 && !variable_steers_allocator(*each)) {
            environment_set(&copy->variables, name, value);
        }
        free(value);
        free(name);
    }
    const char *seed = getenv("PYTHONHASHSEED");
    environment_set(&copy->variables, "PYTHONHASHSEED",
                    seed && *seed && strcmp(seed, "random") != 0 ? seed : "0");
    environment_set(&copy->variables, "PWD", copy->folder);
    /* Bytecode is compiled in the warm-up for both sides alike, and none of it goes into an
     * environment inside the checkout. */
    char *cache = text_format("%s/bytecode", temporary);
    environment_set(&copy->variables, "PYTHONPYCACHEPREFIX", cache);
    environment_set(&copy->variables, "PYTHONDONTWRITEBYTECODE", "");
    free(cache);
}

static bool lay_out(struct copies *copies, struct error *error)
{
    static const char *const names[SIDE_COUNT] = {"base", "work"};
    char *temporary = realpath(copies->temporary, NULL);
    char *here = realpath(".", NULL);
    const char *below = here ? path_inside(here, copies->checkout) : NULL;
    bool ok = (temporary && !path_inside(temporary, copies->checkout)) ||
              FAIL(error, "the temporary folder %s is inside the checkout; set TMPDIR to another",
                   copies->temporary);
    for (enum side side = 0; ok && side < SIDE_COUNT; side++) {
        struct copy *copy = &copies->sides[side];
        struct redirection *redirection = &copy->redirection;
        const char *name = basename(copies->checkout);
        snprintf(redirection->copy, PATH_MAX, "%s/%s/%s", temporary, names[side], name);
        snprintf(redirection->sources[0], PATH_MAX, "%s", copies->checkout);
        snprintf(redirection->sources[1], PATH_MAX, "%s/%s/%s", temporary, names[!side], name);
        copy->folder = text_format("%s%s", redirection->copy, below ? below : "");
        choose_variables(copy, temporary);
    }
    free(here);
    free(temporary);
    return ok;
}

bool copies_create(struct copies *copies, const char *revision, struct error *error)
{
    *copies = (struct copies){.checkout = git_find_checkout(error), .warnings = json_array()};
    copies->commit = copies->checkout ? git_find_commit(copies->checkout, revision, error) : NULL;
    copies->temporary = copies->commit ? temporary_folder_create(error) : NULL;
    return copies->temporary && lay_out(copies, error) &&
           git_export(copies->checkout, copies->commit, copies->sides[SIDE_BASE].redirection.copy,
                      copies->warnings, error) &&
           copy_working_tree(copies, copies->checkout, error) &&
           move_links(&copies->sides[SIDE_BASE], error) &&
           move_links(&copies->sides[SIDE_NEW], error) &&
           folder_create(copies->sides[SIDE_BASE].folder, error) &&
           folder_create(copies->sides[SIDE_NEW].folder, error);
}

void copies_remove(struct copies *copies)
{
    temporary_folder_remove(copies->temporary);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        environment_free(&copies->sides[side].variables);
        free(copies->sides[side].folder);
    }
    json_decref(copies->warnings);
    free(copies->checkout);
    free(copies->commit);
    free(copies->untracked);
    free(copies->extension);
}

json_t *copy_list_new_files(const struct copy *copy, json_t *before, char **names)
{
    json_t *files = copy_list_files(copy);
    for (void *each = json_object_iter(before); each; each = json_object_iter_next(before, each)) {
        json_object_del(files, json_object_iter_key(each));
    }
    *names = NULL;
    size_t count = 0;
    for (void *each = json_object_iter(files); each; each = json_object_iter_next(files, each)) {
        const char *path = json_object_iter_key(each);
        if (!is_folder(path)) {
            add_name(names, ++count, path + strlen(copy->redirection.copy) + 1);
        }
    }
    return files;
}

bool copy_set_aside(const struct copy *copy, json_t *files, struct error *error)
{
    const char *top = copy->redirection.copy;
    bool ok = true;
    for (void *each = json_object_iter(files); ok && each;
         each = json_object_iter_next(files, each)) {
        const char *path = json_object_iter_key(each);
        char *place = text_format("%s" ASIDE "%s", top, path + strlen(top));
        char *folder = path_folder(place);
        ok = !path_exists(path) || /* it went with its folder */
             (folder_create(folder, error) &&
              (rename(path, place) == 0 ||
               FAIL(error, "cannot move %s: %s", path, strerror(errno))));
        free(folder);
        free(place);
    }
    return ok;
}

bool copy_put_back(const struct copy *copy, struct error *error)
{
    char *aside = text_format("%s" ASIDE, copy->redirection.copy);
    bool ok = !path_exists(aside) || tree_copy(aside, copy->redirection.copy, error);
    temporary_folder_remove(aside);
    return ok;
}

/* A word that may be a path from the current folder. NULL on failure. */
static char *adapt_relative(struct copies *copies, enum side side, const char *word,
                            bool is_program, struct error *error)
{
    char *own = text_format("%s/%s", copies->sides[side].folder, word);
    char *working = text_format("%s/%s", copies->sides[SIDE_NEW].folder, word);
    char *here = realpath(".", NULL);
    char *original = text_format("%s/%s", here ? here : ".", word);
    char *moved = redirection_move(&copies->sides[side].redirection, original);
    const char *chosen = is_program ? own : word;
    if (path_exists(original) && !moved && (!path_exists(own) || strncmp(word, "..", 2) == 0)) {
        chosen = original; /* it is outside the checkout, or in an environment */
    } else if (path_exists(original) && !path_exists(own) && path_exists(working)) {
        warnings_add(copies->warnings, "the base has no %s, so it got the working tree's", word);
        chosen = tree_copy(working, own, error) ? chosen : NULL;
    }
    char *adapted = chosen ? text_copy(chosen) : NULL;
    free(moved);
    free(original);
    free(here);
    free(working);
    free(own);
    return adapted;
}

char **copies_adapt_command(struct copies *copies, enum side side, const char *const *command,
                            struct error *error)
{
    char **words = words_copy(command);
    for (char **word = words; *word; word++) {
        bool is_program = word == words;
        bool may_be_relative =
            **word && !strchr("/-", **word) && (!is_program || strchr(*word, '/'));
        char *adapted = may_be_relative ? adapt_relative(copies, side, *word, is_program, error)
                                        : move_paths(&copies->sides[side].redirection, *word);
        if (!adapted) {
            words_free(words);
            return NULL;
        }
        free(*word);
        *word = adapted;
    }
    return words;
}
