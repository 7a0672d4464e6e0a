#include "harness/measure/resume.h"

#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <string.h>

bool resume_is_bare(const char *const *arguments)
{
    for (const char *const *word = arguments + 2; *word; word++) {
        if (strcmp(*word, "--out") == 0 && word[1]) {
            word++;
        } else if (strcmp(*word, "--resume") != 0 && strncmp(*word, "--out=", 6) != 0) {
            return false;
        }
    }
    return true;
}

enum exit_code resume_recorded_command(const json_t *stopped, const char *path)
{
    const json_t *details = results_details(stopped);
    const json_t *recorded = json_object_get(details, "command");
    size_t count = json_array_size(recorded);
    const char **arguments = memory_array(count + 6, sizeof *arguments);
    bool is_valid = count >= 2;
    for (size_t index = 0; index < count; index++) {
        arguments[index] = json_string_value(json_array_get(recorded, index));
        is_valid = is_valid && arguments[index];
    }
    /* A file must not be able to make us reach other machines. */
    for (size_t index = 0; is_valid && index < count; index++) {
        is_valid = strncmp(arguments[index], "--hosts", strlen("--hosts")) != 0;
    }
    enum exit_code code = EXIT_USAGE;
    if (is_valid && strcmp(arguments[1], "run") == 0) {
        /* The last flag also keeps this command line from being bare in its turn. */
        const char *const more[] = {"--resume", "--out", path, "--dry-run=off"};
        memcpy(arguments + count, more, sizeof more);
        arguments[0] = command_line()[0];
        code = command_dispatch(arguments);
    } else {
        complain("%s does not record a `run` on one machine; repeat its command with --resume",
                 path);
    }
    free((void *)arguments);
    return code;
}

static bool check_member(const json_t *stopped, const json_t *fresh, const char *key,
                         struct error *error)
{
    const json_t *before = json_object_get(stopped, key);
    const json_t *now = json_object_get(fresh, key);
    if (before == now || json_equal(before, now)) {
        return true;
    }
    char *was = json_dumps(before, JSON_ENCODE_ANY);
    char *is = json_dumps(now, JSON_ENCODE_ANY);
    error_format(error, "its %s was %s, and is now %s", key, was ? was : "none", is ? is : "none");
    free(is);
    free(was);
    return false;
}

static bool check_cells(const json_t *stopped, const struct plan *plan, struct error *error)
{
    json_t *planned = json_object();
    for (size_t index = 0; index < plan->count; index++) {
        char *name = text_as_utf8(plan->cells[index].name);
        json_object_set_new(planned, name, json_true());
        free(name);
    }
    const json_t *entries = results_entries(stopped);
    bool has_all = true;
    for (size_t index = 0; index < json_array_size(entries) && has_all; index++) {
        const char *name = member_text(json_array_get(entries, index), "name");
        has_all = json_object_get(planned, name) ||
                  FAIL(error, "it has the cell %s, which this command has not", name);
    }
    json_decref(planned);
    return has_all;
}

bool resume_check(const json_t *stopped, const json_t *fresh, const struct plan *plan,
                  struct error *error)
{
    static const char *const keys[] = {"kind",   "work",     "shard", "version",
                                       "commit", "compiler", "cpu"};
    for (size_t index = 0; index < COUNT_OF(keys); index++) {
        if (!check_member(results_details(stopped), results_details(fresh), keys[index], error)) {
            return false;
        }
    }
    return check_cells(stopped, plan, error);
}

bool resume_check_shard(const json_t *finished, const json_t *fresh, json_t *shard,
                        struct error *error)
{
    static const char *const keys[] = {"work", "shard", "version", "commit"};
    json_t *expected = json_copy(results_details(fresh));
    json_object_set(expected, "shard", shard);
    bool fits = true;
    for (size_t index = 0; index < COUNT_OF(keys) && fits; index++) {
        fits = check_member(results_details(finished), expected, keys[index], error);
    }
    json_decref(expected);
    return fits;
}
