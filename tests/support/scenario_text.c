#include "tests/support/scenario_text.h"

#include "gc/inspect/validate.h"
#include "tests/support/unit.h"
#include "workloads/scenario/runner.h"

#include <stdlib.h>

static void run(const struct scenario *scenario, struct heap *heap, FILE *stream)
{
    const struct scenario_output output = {.stream = stream};
    struct fault fault;
    struct runner runner;
    assert_true(runner_open(&runner, scenario, heap, &output, &fault));
    if (!runner_run(&runner)) {
        fputs(fault.message, stream);
    }
    struct root *roots = runner_roots(&runner);
    const char *broken = heap_validate(heap, roots, scenario->name_count);
    free(roots);
    runner_close(&runner);
    assert_string_equal(broken ? broken : "", "");
}

char *scenario_text_run(struct heap *heap, const char *text)
{
    char *printed = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&printed, &size);
    struct scenario scenario;
    struct fault fault;
    if (scenario_parse(&scenario, "t.scn", text, &fault)) {
        run(&scenario, heap, stream);
        scenario_free(&scenario);
    } else {
        fputs(fault.message, stream);
    }
    assert_int_equal(fclose(stream), 0);
    return printed;
}

void assert_prints(const char *model, const struct assignment *settings, const char *text,
                   const char *expected)
{
    struct watched_heap watched;
    char *printed =
        scenario_text_run(watched_heap_open(&watched, DEFAULT_COLLECTOR, model, settings), text);
    assert_string_equal(printed, expected);
    free(printed);
    watched_heap_close(&watched);
}
