#include "harness/studies/resume.h"

#include "harness/measure/journal.h"
#include "results/files/text_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>
#include <unistd.h>

json_t *resume_read(const char *path, struct error *error)
{
    return journal_exists(path) ? journal_read(path, error) : results_read(path, error);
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
        const char *name = entry_planned_name(json_array_get(entries, index));
        has_all = json_object_get(planned, name) ||
                  FAIL(error, "it has the cell %s, which this command has not", name);
    }
    json_decref(planned);
    return has_all;
}

static bool check_run(const json_t *stopped, const json_t *fresh, const struct plan *plan,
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

bool resume_take_up(json_t **results, const char *path, const struct plan *plan,
                    struct error *error)
{
    if (access(path, F_OK) != 0 && !journal_exists(path)) {
        return true;
    }
    json_t *stopped = resume_read(path, error);
    if (!stopped || !check_run(stopped, *results, plan, error)) {
        json_decref(stopped);
        return FAIL(error, "cannot resume %s: %s", path, error->message);
    }
    json_decref(*results);
    *results = stopped;
    return true;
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
