#include "workloads/scenario/scenario.h"

#include "allocators/pages.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

void scenario_free(struct scenario *scenario)
{
    pages_unmap(scenario->pages, scenario->pages_size);
    *scenario = (struct scenario){0};
}

const struct statement *scenario_find(const struct scenario *scenario, enum operation operation)
{
    for (size_t index = 0; index < scenario->statement_count; index++) {
        if (scenario->statements[index].operation == operation) {
            return &scenario->statements[index];
        }
    }
    return NULL;
}

double scenario_steps(const struct scenario *scenario)
{
    double rounds[SCENARIO_MAX_DEPTH + 1] = {1};
    size_t depth = 0;
    double steps = 0;
    for (size_t index = 0; index < scenario->statement_count; index++) {
        const struct statement *statement = &scenario->statements[index];
        steps += rounds[depth];
        if (statement->operation == OP_REPEAT && statement->number == 0) {
            index += statement->span;
        } else if (statement->operation == OP_REPEAT) {
            rounds[depth + 1] = rounds[depth] * (double)statement->number;
            depth++;
        } else if (statement->operation == OP_END && depth > 0) {
            depth--;
        }
    }
    return steps;
}

void scenario_format_fault(const struct scenario *scenario, uint32_t line, struct fault *fault,
                           const char *format, ...)
{
    char cause[sizeof fault->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    fault_format(fault, "%.400s:%" PRIu32 ": %s", scenario->path, line, cause);
}
