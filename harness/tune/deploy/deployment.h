/* A candidate's collector settings in the form that a user takes to production, which needs nothing
 * of ours: a patch for their own script, or else a start-up file. The confirmation runs that form.
 */
#pragma once

#include "harness/python/run/program.h"
#include "harness/tune/search/space.h"

#define DEPLOYMENT_MARK "# Written by pymembench tune."
/* The cache makes every call but the first do nothing. */
#define FREEZE_BEFORE_FIRST_FORK_CODE "os.register_at_fork(before=functools.lru_cache(gc.freeze))"

enum deployment_form {
    DEPLOY_NO_FILE, /* only the allocator changes */
    DEPLOY_PATCH,
    DEPLOY_STARTUP_FILE,
};

/* A zeroed one can be closed. */
struct deployment {
    bool is_open;
    struct candidate candidate;
    enum deployment_form form;
    char *text;                 /* of the file */
    char *script;               /* that a patch is for; no symbolic link */
    const json_t *freeze_lines; /* of that script; may be NULL */

    /* For trying it. */
    char *folder;
    char *preload;
    struct environment variables;
};

struct deployment_request {
    const struct candidate *candidate;
    int acting_thresholds;
    const char *const *command;
    bool is_server;
    const json_t *defaults; /* an entry of the defaults */
    const json_t *entry;    /* and one of the candidate */
};

/* deployment_close follows either way. */
bool deployment_open(struct deployment *deployment, const struct deployment_request *request,
                     struct error *error);
void deployment_close(struct deployment *deployment);

/* Why a run of the deployment did not have the candidate's settings, or NULL. */
const char *deployment_flaw(const struct deployment *deployment, const struct candidate *candidate,
                            int acting_thresholds, const json_t *entry);

const char *deployment_file_name(const struct deployment *deployment);

/* Writes its file, with a name that starts with the prefix. Gives its path, for the caller to free.
 */
char *deployment_save(const struct deployment *deployment, const char *prefix, struct error *error);

/* The arguments of gc.set_threshold, for the caller to free; empty if the candidate sets none. */
char *threshold_arguments(const struct candidate *candidate, int acting_thresholds);
