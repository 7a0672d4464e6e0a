#include "harness/script/budget.h"

#include "harness/meters/rss.h"
#include "results/text/units.h"

static bool allows(struct budget *budget, size_t size)
{
    bool fits = (double)live_bytes_now(&budget->live) + (double)size <= (double)budget->limit;
    budget->is_spent |= !fits;
    return fits;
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

void budget_impose(struct budget *budget, struct heap_options *options, int64_t limit)
{
    limit = limit > 0 ? limit : memory_available() / 2;
    *budget = (struct budget){options->allocator, .limit = limit > 0 ? limit : INT64_MAX};
    options->live = &budget->live;
    options->allocator =
        (struct allocator){budget,         budget_malloc, budget_calloc,
                           budget_realloc, budget_free,   .statistics = budget_statistics};
}

void budget_explain(const struct budget *budget, struct fault *fault)
{
    if (budget->is_spent) {
        fault_append(fault, ": its objects would take more than %s; see --memory-limit",
                     units_format(UNIT_BYTES, (double)budget->limit).text);
    }
}
