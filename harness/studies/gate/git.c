#include "harness/studies/gate/git.h"

#include "harness/system/process.h"
#include "harness/system/tree.h"
#include "results/compare/conditions.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SUBMODULE_MODE "160000 "

enum {
    MOST_WORDS = 32
};

/* `index` is a file to use in place of the repository's own, or NULL. The output may have NULs, and
 * ends with two. */
static char *git(const char *folder, const char *index, const char *const *arguments,
                 struct error *error)
{
    /* These settings would write to .git, or leave files out. */
    const char *words[MOST_WORDS] = {"git",
                                     "-C",
                                     folder,
                                     "-c",
                                     "core.splitIndex=false",
                                     "-c",
                                     "core.sparseCheckout=false",
                                     "-c",
                                     "index.sparse=false",
                                     "-c",
                                     "core.fsmonitor=false",
                                     "-c",
                                     "submodule.recurse=false"};
    size_t count = 0;
    while (words[count]) {
        count++;
    }
    while (*arguments) {
        words[count++] = *arguments++;
    }
    struct environment environment = environment_inherit();
    /* A hook sets these for the repository that it runs in. */
    environment_unset(&environment, "GIT_DIR");
    environment_unset(&environment, "GIT_WORK_TREE");
    environment_unset(&environment, "GIT_INDEX_FILE");
    environment_set(&environment, "GIT_OPTIONAL_LOCKS", "0");
    if (index) {
        environment_set(&environment, "GIT_INDEX_FILE", index);
    }
    char *output = process_output(words, &environment, 0, error);
    environment_free(&environment);
    return output;
}

static char *without_line_end(char *text)
{
    if (text && *text) {
        text[strlen(text) - 1] = '\0';
    }
    return text;
}

char *git_find_checkout(struct error *error)
{
    char *top = without_line_end(
        git(".", NULL, (const char *const[]){"rev-parse", "--show-toplevel", NULL}, error));
    char *real = top ? realpath(top, NULL) : NULL;
    if (!real) {
        error_format(error, "--base needs git, and a current folder inside a checkout: %s",
                     top ? top : error->message);
    }
    free(top);
    return real;
}

/* The end of the message for a revision that does not exist, for the caller to free. */
static char *advise_on_revision(const char *checkout)
{
    struct error ignored;
    char *answer =
        git(checkout, NULL, (const char *const[]){"rev-parse", "--is-shallow-repository", NULL},
            &ignored);
    bool is_shallow = answer && strcmp(answer, "true\n") == 0;
    free(answer);
    if (is_shallow) {
        return text_copy(". It is a shallow clone: run `git fetch --unshallow`, or in CI set "
                         "fetch-depth: 0 (GitHub) or GIT_DEPTH: 0 (GitLab)");
    }
    char *names = git(checkout, NULL,
                      (const char *const[]){"for-each-ref", "--count=6", "--sort=-committerdate",
                                            "--format=%(refname:lstrip=2)", "refs/heads",
                                            "refs/remotes", NULL},
                      &ignored);
    char *advice = text_copy("");
    char *rest = NULL;
    for (char *name = names ? strtok_r(names, "\n", &rest) : NULL; name;
         name = strtok_r(NULL, "\n", &rest)) {
        text_append(&advice, "%s%s", *advice ? ", " : "; its latest branches are: ", name);
    }
    free(names);
    return advice;
}

char *git_find_commit(const char *checkout, const char *revision, struct error *error)
{
    char *name = text_format("%s^{commit}", revision);
    char *commit = without_line_end(git(
        checkout, NULL,
        (const char *const[]){"rev-parse", "--verify", "--quiet", "--end-of-options", name, NULL},
        error));
    free(name);
    if (!commit) {
        char *advice = advise_on_revision(checkout);
        error_format(error, "%s has no commit '%s'%s", checkout, revision, advice);
        free(advice);
    }
    return commit;
}

json_t *git_list_files(const char *checkout, const char *const *flags, struct error *error)
{
    const char *words[MOST_WORDS / 2] = {"ls-files", "-z", "--exclude-standard"};
    for (size_t count = 3; *flags; count++) {
        words[count] = *flags++;
    }
    char *names = git(checkout, NULL, words, error);
    json_t *files = names ? json_object() : NULL;
    for (char *name = names; name && *name;) {
        size_t length = strlen(name);
        if (name[length - 1] == '/') {
            name[length - 1] = '\0';
        }
        json_object_set_nocheck(files, name, json_true());
        name += length + 1;
    }
    free(names);
    return files;
}

/* `line` is "MODE COMMIT STAGE\tPATH". */
// NOLINTNEXTLINE(misc-no-recursion): submodules nest
static bool export_submodule(const char *checkout, const char *line, const char *folder,
                             json_t *warnings, struct error *error)
{
    const char *path = strchr(line, '\t') + 1;
    line += strlen(SUBMODULE_MODE);
    char *wanted = text_format("%.*s", (int)strcspn(line, " "), line);
    char *source = text_format("%s/%s", checkout, path);
    char *mark = text_format("%s/.git", source);
    char *target = text_format("%s/%s", folder, path);
    char *commit = NULL;
    bool ok = true;
    if (!path_exists(mark)) {
        warnings_add(warnings,
                     "the submodule %s is not checked out, so the base runs without it; see `git "
                     "submodule update --init`",
                     path);
    } else if (!(commit = git_find_commit(source, wanted, error))) {
        ok = FAIL(error,
                  "the base needs commit %s of the submodule %s, which this clone lacks; run `git "
                  "fetch` there, with --unshallow if it is shallow",
                  wanted, path);
    } else {
        ok = git_export(source, commit, target, warnings, error);
    }
    free(commit);
    free(target);
    free(mark);
    free(source);
    free(wanted);
    return ok;
}

// NOLINTNEXTLINE(misc-no-recursion): submodules nest
bool git_export(const char *checkout, const char *commit, const char *folder, json_t *warnings,
                struct error *error)
{
    char *index = text_format("%s.pymembench-index", folder);
    char *prefix = text_format("--prefix=%s/", folder);
    const char *const *steps[] = {
        (const char *const[]){"read-tree", commit, NULL},
        (const char *const[]){"checkout-index", "--all", prefix, NULL},
        (const char *const[]){"ls-files", "-z", "--stage", NULL},
    };
    char *output = NULL;
    bool ok = folder_create(folder, error);
    for (size_t step = 0; ok && step < COUNT_OF(steps); step++) {
        free(output);
        output = git(checkout, index, steps[step], error);
        ok = output != NULL;
    }
    unlink(index);
    for (const char *line = output; ok && *line; line += strlen(line) + 1) {
        ok = strncmp(line, SUBMODULE_MODE, strlen(SUBMODULE_MODE)) != 0 ||
             export_submodule(checkout, line, folder, warnings, error);
    }
    free(output);
    free(prefix);
    free(index);
    return ok;
}
