#include "results/merge.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/words.h"

#include <stdlib.h>
#include <string.h>

/* One run's context. A part that was itself merged has several. */
struct source {
    const char *name;
    json_t *context;
    json_t *details;
    json_t *shard; /* NULL for a whole run */
};

struct sources {
    struct source *items;
    size_t count;
};

static json_int_t shard_number(const json_t *shard, const char *key)
{
    return json_integer_value(json_object_get(shard, key));
}

static bool add_source(struct sources *sources, const char *name, json_t *context,
                       struct error *error)
{
    json_t *details = json_object_get(context, "pymembench");
    const char *kind = member_text(details, "kind");
    if (strcmp(kind, "run") != 0 && strcmp(kind, "profile") != 0) {
        return FAIL(
            error,
            "%s was not written by `pymembench run` or `profile`; `report` shows any files side "
            "by side",
            name);
    }
    json_t *shard = json_object_get(details, "shard");
    json_int_t index = shard_number(shard, "index");
    if (shard && (index < 1 || index > shard_number(shard, "count"))) {
        return FAIL(error, "%s has no valid shard number", name);
    }
    sources->items = memory_resize(sources->items, sources->count + 1, sizeof *sources->items);
    sources->items[sources->count++] = (struct source){name, context, details, shard};
    return true;
}

static bool add_sources(struct sources *sources, const struct merge_part *part, struct error *error)
{
    const json_t *earlier = json_object_get(results_details(part->results), "merged_from");
    for (size_t index = 0; index < json_array_size(earlier); index++) {
        if (!add_source(sources, part->name, json_array_get(earlier, index), error)) {
            return false;
        }
    }
    return json_array_size(earlier) > 0 ||
           add_source(sources, part->name, results_context(part->results), error);
}

static bool agree_on(const json_t *left, const json_t *right, const char *key)
{
    const json_t *value = json_object_get(left, key);
    const json_t *other = json_object_get(right, key);
    return value == other || json_equal(value, other);
}

static bool check_alike(const struct source *first, const struct source *source,
                        struct error *error)
{
    if (!agree_on(first->details, source->details, "kind")) {
        return FAIL(error,
                    "%s and %s are from `run` and `profile`, whose pymalloc is our model in one "
                    "and the interpreter's own in the other; `report` shows them side by side",
                    first->name, source->name);
    }
    static const char *const keys[] = {"version", "commit", "program", "load", "work"};
    for (const char *const *key = keys; key < keys + COUNT_OF(keys); key++) {
        if (!agree_on(first->details, source->details, *key)) {
            char *one = json_dumps(json_object_get(first->details, *key), JSON_ENCODE_ANY);
            char *other = json_dumps(json_object_get(source->details, *key), JSON_ENCODE_ANY);
            error_format(error, "%s and %s differ in their %s: %s and %s", first->name,
                         source->name, *key, one ? one : "none", other ? other : "none");
            free(other);
            free(one);
            return false;
        }
    }
    if (!first->shard != !source->shard || !agree_on(first->shard, source->shard, "count") ||
        !agree_on(first->shard, source->shard, "plan")) {
        return FAIL(error,
                    "%s and %s are not shards of one study; every shard needs the same cell flags "
                    "and the same N in --shard I/N",
                    first->name, source->name);
    }
    return true;
}

/* The pymalloc of one interpreter must not be taken for another's. */
static bool check_interpreters(const json_t *entries, struct error *error)
{
    json_t *versions = json_object();
    bool agree = true;
    for (size_t index = 0; index < json_array_size(entries) && agree; index++) {
        const json_t *entry = json_array_get(entries, index);
        const json_t *settings = json_object_get(entry, "settings");
        const char *workload = member_text(entry, "workload");
        char *key = text_format("%s\n%s%s\n%s", workload, member_text(entry, "python"),
                                member_text(settings, "python"), member_text(settings, "command"));
        bool is_free_threaded = strcmp(member_text(entry, "python_build"), "free-threaded") == 0;
        char *version =
            text_format("%s%s", member_text(entry, "python_version"), is_free_threaded ? "t" : "");
        const char *earlier = member_text(versions, key);
        agree = !*version || !*earlier || strcmp(version, earlier) == 0 ||
                FAIL(error, "%s ran on Python %s in one file, and on %s in another", workload,
                     earlier, version);
        if (*version) {
            member_set_text(versions, key, version);
        }
        free(version);
        free(key);
    }
    json_decref(versions);
    return agree;
}

static bool check_distinct(const struct source *earlier, const struct source *source,
                           struct error *error)
{
    if (source->shard && agree_on(earlier->shard, source->shard, "index")) {
        return FAIL(error, "%s and %s both hold shard %lld", earlier->name, source->name,
                    (long long)shard_number(source->shard, "index"));
    }
    return !agree_on(earlier->details, source->details, "study") ||
           FAIL(error, "%s and %s hold the same run", earlier->name, source->name);
}

static bool check_sources(const struct sources *sources, struct error *error)
{
    const struct source *first = sources->items;
    for (const struct source *source = first; source < first + sources->count; source++) {
        if (!check_alike(first, source, error)) {
            return false;
        }
        for (const struct source *earlier = first; earlier < source; earlier++) {
            if (!check_distinct(earlier, source, error)) {
                return false;
            }
        }
    }
    return true;
}

static bool has_shard(const struct sources *sources, json_int_t number)
{
    for (size_t index = 0; index < sources->count; index++) {
        if (shard_number(sources->items[index].shard, "index") == number) {
            return true;
        }
    }
    return false;
}

static char *describe_gaps(const struct sources *sources)
{
    enum {
        MOST_NAMED = 20
    };
    char *gaps = NULL;
    json_int_t count = shard_number(sources->items[0].shard, "count");
    json_int_t missing = count - (json_int_t)sources->count;
    for (json_int_t number = 1, named = 0; named < missing && named < MOST_NAMED; number++) {
        if (!has_shard(sources, number)) {
            const char *opening = missing == 1 ? "shard" : "shards";
            text_append(&gaps, "%s %lld", named++ ? "," : opening, (long long)number);
        }
    }
    if (gaps) {
        text_append(&gaps, "%s of %lld %s missing", missing > MOST_NAMED ? " and more" : "",
                    (long long)count, missing == 1 ? "is" : "are");
    }
    for (size_t index = 0; index < sources->count; index++) {
        if (json_is_false(json_object_get(sources->items[index].details, "complete"))) {
            text_append(&gaps, "%s%s holds a run that had not finished", gaps ? "; " : "",
                        sources->items[index].name);
        }
    }
    return gaps;
}

/* The merged context says of the machine only what holds for every run. */
static void drop_disagreements(json_t *merged, const json_t *other, const char *const *keys)
{
    for (; *keys; keys++) {
        if (!agree_on(merged, other, *keys)) {
            json_object_del(merged, *keys);
        }
    }
}

static json_t *merge_contexts(const struct sources *sources)
{
    static const char *const machine[] = {"host_name", "num_cpus", "mhz_per_cpu",
                                          "caches",    "load_avg", NULL};
    static const char *const system[] = {"cpu", "kernel", "huge_pages", "compiler", NULL};
    json_t *context = json_deep_copy(sources->items[0].context);
    json_t *details = json_object_get(context, "pymembench");
    json_t *contexts = json_array();
    for (size_t index = 0; index < sources->count; index++) {
        const struct source *source = &sources->items[index];
        json_array_append(contexts, source->context);
        drop_disagreements(context, source->context, machine);
        drop_disagreements(details, source->details, system);
        json_object_update_missing(json_object_get(details, "descriptions"),
                                   json_object_get(source->details, "descriptions"));
        json_object_update_missing(json_object_get(details, "libraries"),
                                   json_object_get(source->details, "libraries"));
    }
    json_object_set_new(details, "merged_from", contexts);
    if (sources->items[0].shard) {
        json_t *command = json_object_get(details, "command");
        words_drop_flag(command, "--shard", true);
        words_drop_flag(command, "--out", true);
        json_object_del(details, "shard");
    } else if (sources->count > 1) {
        json_object_del(details, "command");
    }
    return context;
}

static int by_shard(const void *left, const void *right)
{
    const struct merge_part *parts[] = {*(const struct merge_part *const *)left,
                                        *(const struct merge_part *const *)right};
    json_int_t numbers[2];
    for (size_t side = 0; side < 2; side++) {
        const json_t *shard = json_object_get(results_details(parts[side]->results), "shard");
        numbers[side] = shard_number(shard, "index");
    }
    if (numbers[0] != numbers[1]) {
        return numbers[0] < numbers[1] ? -1 : 1;
    }
    return (parts[0] > parts[1]) - (parts[0] < parts[1]);
}

/* Google Benchmark's tools sort by `family_index`, which each part counted from 0. */
static void number_families(json_t *entries)
{
    json_t *numbers = json_object();
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        const char *name = member_text(entry, "name");
        if (!json_object_get(numbers, name)) {
            json_object_set_new(numbers, name, json_integer((json_int_t)json_object_size(numbers)));
        }
        json_object_set(entry, "family_index", json_object_get(numbers, name));
    }
    json_decref(numbers);
}

json_t *results_merge(const struct merge_part *parts, size_t count, char **gaps,
                      struct error *error)
{
    *gaps = NULL;
    const struct merge_part **order = memory_array(count, sizeof *order);
    for (size_t index = 0; index < count; index++) {
        order[index] = &parts[index];
    }
    qsort((void *)order, count, sizeof *order, by_shard);
    struct sources sources = {0};
    bool is_valid = true;
    for (size_t index = 0; index < count && is_valid; index++) {
        is_valid = add_sources(&sources, order[index], error);
    }
    is_valid = is_valid && (sources.count > 0 || FAIL(error, "there is nothing to merge"));
    json_t *merged = NULL;
    if (is_valid && check_sources(&sources, error)) {
        merged = results_create(merge_contexts(&sources));
        for (size_t index = 0; index < count; index++) {
            json_array_extend(results_entries(merged), results_entries(order[index]->results));
            results_add_tests(merged, results_tests(order[index]->results));
        }
        number_families(results_entries(merged));
        *gaps = describe_gaps(&sources);
        json_object_set_new(results_details(merged), "complete", json_boolean(!*gaps));
    }
    if (merged && !check_interpreters(results_entries(merged), error)) {
        json_decref(merged);
        merged = NULL;
        free(*gaps);
        *gaps = NULL;
    }
    free(sources.items);
    free((void *)order);
    return merged;
}
