#include "harness/worker/script/budget.h"

#include "harness/system/available_memory.h"
#include "harness/system/rss.h"
#include "results/text/units.h"

enum {
    CHECK_EVERY_BYTES = 4 << 20
};

static bool allows(struct budget *budget, size_t size)
{
    budget->unchecked += size;
    if (budget->unchecked < CHECK_EVERY_BYTES) {
        return true;
    }
    budget->is_spent |= (double)rss_sample(0) + (double)size > (double)budget->limit;
    budget->unchecked = budget->is_spent ? CHECK_EVERY_BYTES : 0;
    return !budget->is_spent;
}

static void *budget_malloc(void *context, size_t size)
{
    struct budget *budget = context;
    return allows(budget, size) ? allocator_malloc(&budget->allocator, size) : NULL;
}

static void *budget_calloc(void *context, size_t count, size_t size)
{
    struct budget *budget = context;
    return allows(budget, count * size) ? allocator_calloc(&budget->allocator, count, size) : NULL;
}

/* A block that moves is there twice for a moment. */
static void *budget_realloc(void *context, void *block, size_t size)
{
    struct budget *budget = context;
    return allows(budget, size) ? allocator_realloc(&budget->allocator, block, size) : NULL;
}

static void budget_free(void *context, void *block)
{
    allocator_free(&((struct budget *)context)->allocator, block);
}

static void budget_statistics(void *context, struct allocator_statistics *statistics)
{
    allocator_statistics(&((struct budget *)context)->allocator, statistics);
}

struct allocator budget_impose(struct budget *budget, struct allocator allocator, int64_t limit)
{
    limit = limit > 0 ? limit : memory_available() / 10 * 9;
    *budget = (struct budget){allocator, .limit = limit > 0 ? limit : INT64_MAX};
    return (struct allocator){.context = budget,
                              .malloc = budget_malloc,
                              .calloc = budget_calloc,
                              .realloc = budget_realloc,
                              .free = budget_free,
                              .statistics = budget_statistics};
}

void budget_explain(const struct budget *budget, struct fault *fault)
{
    if (budget->is_spent) {
        fault_append(fault, ": the RSS would pass %s; see --memory-limit",
                     units_format(UNIT_BYTES, (double)budget->limit).text);
    }
}
