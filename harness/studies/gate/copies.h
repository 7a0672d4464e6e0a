/* Two copies of the user's checkout in a temporary folder: one of the base revision, and one of the
 * working tree. Their paths are of one length, and neither has anything built or cached. */
#pragma once

#include "harness/injected/protocol/redirection.h"
#include "harness/studies/gate/gate.h"

struct copy {
    struct redirection redirection;
    char *folder;                 /* its counterpart of the current folder */
    struct environment variables; /* that its programs get, over the inherited ones */
};

struct copies {
    char *checkout;
    char *commit; /* of the base */
    char *temporary;
    struct copy sides[SIDE_COUNT];
    json_t *warnings;
    char *untracked; /* some files that only the working tree has, in words; may be NULL */
    size_t untracked_count;
    char *extension; /* a compiled file that was left out; may be NULL */
};

/* copies_remove follows either way. */
bool copies_create(struct copies *copies, const char *revision, struct error *error);
void copies_remove(struct copies *copies);

/* A set of full paths, each folder before what it holds, without Python's and pytest's caches. */
json_t *copy_list_files(const struct copy *copy);

/* Those that are not in `before`. `names` gets some of them in words, for the caller to free; NULL
 * if all are folders. */
json_t *copy_list_new_files(const struct copy *copy, json_t *before, char **names);

/* Takes files out of the copy, until copy_put_back restores those that it still lacks. */
bool copy_set_aside(const struct copy *copy, json_t *files, struct error *error);
bool copy_put_back(const struct copy *copy, struct error *error);

/* The command as the side runs it, for words_free. A file that it names and that the base lacks is
 * copied there, with a warning. */
char **copies_adapt_command(struct copies *copies, enum side side, const char *const *command,
                            struct error *error);
