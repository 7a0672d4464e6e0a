#include "harness/plan/shard.h"

#include "gc/collector.h"
#include "results/memory.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

bool shard_parse(const char *text, struct shard *shard, struct error *error)
{
    char *end = NULL;
    long index = strtol(text, &end, 10);
    long count = *end == '/' ? strtol(end + 1, &end, 10) : 0;
    if (*end != '\0' || index < 1 || index > count || count > PLAN_MAX_CELLS) {
        return FAIL(error, "--shard cannot be '%.200s'; valid: I/N with 1 <= I <= N <= %d", text,
                    PLAN_MAX_CELLS);
    }
    *shard = (struct shard){(int)index, (int)count};
    return true;
}

json_t *shard_json(struct shard shard, const struct plan *plan)
{
    uint64_t digest = UINT64_C(0xcbf29ce484222325); /* FNV-1a */
    for (size_t index = 0; index < plan->count; index++) {
        const char *name = plan->cells[index].name;
        for (size_t place = 0, length = strlen(name); place <= length; place++) {
            digest = (digest ^ (unsigned char)name[place]) * UINT64_C(0x100000001b3);
        }
    }
    return json_pack("{s:i, s:i, s:o}", "index", shard.index, "count", shard.count, "plan",
                     json_sprintf("%016" PRIx64, digest));
}

/* Numbers texts in order of first appearance. */
static size_t number_of(json_t *numbers, const char *text)
{
    if (!json_object_get(numbers, text)) {
        json_object_set_new_nocheck(numbers, text,
                                    json_integer((json_int_t)json_object_size(numbers)));
    }
    return (size_t)json_integer_value(json_object_get(numbers, text));
}

/* All that names the cell but its allocator. A model changes only the allocator of a workload that
 * has no objects. */
static size_t group_of(json_t *groups, const struct cell *cell)
{
    char *key = text_format("%s/%s/%s", cell->workload_name, cell->collector->name,
                            cell->workload->reach == REACHES_ALLOCATOR ? "" : cell->model_name);
    text_append(&key, "/%s", cell->python ? cell->python : "");
    for (const struct assignment *each = cell->settings; each->name; each++) {
        if (!setting_find(cell->allocator->settings, each->name)) {
            text_append(&key, "/%s:%s", each->name, each->value);
        }
    }
    size_t number = number_of(groups, key);
    free(key);
    return number;
}

int shard_count_for(const struct plan *plan, size_t hosts)
{
    json_t *workloads = json_object();
    json_t *groups = json_object();
    for (size_t index = 0; index < plan->count; index++) {
        number_of(workloads, plan->cells[index].workload_name);
        group_of(groups, &plan->cells[index]);
    }
    size_t count = json_object_size(groups) < hosts ? json_object_size(groups) : hosts;
    count = json_object_size(workloads) > count ? json_object_size(workloads) : count;
    json_decref(groups);
    json_decref(workloads);
    return (int)count;
}

static bool is_in_shard(size_t number, struct shard shard)
{
    return number % (size_t)shard.count == (size_t)shard.index - 1;
}

static void want_groups(const struct plan *plan, struct shard shard, bool *wanted)
{
    json_t *groups = json_object();
    size_t *numbers = memory_array(plan->count, sizeof *numbers);
    for (size_t index = 0; index < plan->count; index++) {
        numbers[index] = group_of(groups, &plan->cells[index]);
    }
    /* A workload's cells are next to each other. */
    for (size_t first = 0, end = 0; first < plan->count; first = end) {
        bool has_share = false;
        for (; end < plan->count &&
               strcmp(plan->cells[end].workload_name, plan->cells[first].workload_name) == 0;
             end++) {
            wanted[end] = is_in_shard(numbers[end], shard);
            has_share |= wanted[end];
        }
        for (size_t index = first; index < end; index++) {
            wanted[index] |= has_share && numbers[index] == numbers[first];
        }
    }
    free(numbers);
    json_decref(groups);
}

void plan_keep_shard(struct plan *plan, struct shard shard)
{
    json_t *workloads = json_object();
    bool *wanted = memory_array(plan->count, sizeof *wanted);
    for (size_t index = 0; index < plan->count; index++) {
        wanted[index] = is_in_shard(number_of(workloads, plan->cells[index].workload_name), shard);
    }
    if (json_object_size(workloads) < (size_t)shard.count) {
        want_groups(plan, shard, wanted);
    }
    plan_keep(plan, wanted);
    free(wanted);
    json_decref(workloads);
}
