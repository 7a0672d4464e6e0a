#include "harness/measure/executor.h"

#include "allocators/clock.h"
#include "results/results.h"
#include "results/text/units.h"

#include <math.h>
#include <string.h>

static const char *const failure_names[FAILURE_COUNT] = {
    "", "program", "not-python", "allocator", "memory", "timeout", "load"};

bool measurement_fail(struct measurement *measurement, enum failure failure)
{
    measurement->failure = failure;
    return false;
}

bool measurement_fail_for_memory(struct measurement *measurement, int64_t limit)
{
    error_format(&measurement->error, "out of memory: its RSS passed %s; see --memory-limit",
                 units_format(UNIT_BYTES, (double)limit).text);
    return measurement_fail(measurement, FAILURE_MEMORY);
}

int64_t measurement_now_ns(const struct measurement *measurement)
{
    const struct turn_state *turn = measurement->turn;
    /* Another build's engine may be the one that writes these. */
    for (;;) {
        int64_t since_ns = turn->stopped_since_ns;
        int64_t now_ns = since_ns ? turn->clock_when_stopped_ns : clock_now_ns() - turn->stopped_ns;
        if (since_ns == turn->stopped_since_ns) {
            return now_ns;
        }
    }
}

double measurement_own_share(const struct measurement *measurement)
{
    int64_t own_ns = measurement->turn->own_ns;
    return own_ns < measurement->turns_ns ? (double)own_ns / (double)measurement->turns_ns : 1;
}

/* Google Benchmark writes zero times for an error, and its compare.py needs them. */
void entry_set_failure(json_t *entry, enum failure failure, const char *message)
{
    json_t *zeros = json_pack("{s:i, s:i, s:f, s:f, s:s}", "threads", 1, "iterations", 0,
                              "real_time", 0.0, "cpu_time", 0.0, "time_unit", "ns");
    json_object_update(entry, zeros);
    json_decref(zeros);
    json_object_del(entry, "items_per_second");
    json_object_set_new(entry, "error_occurred", json_true());
    member_set_text(entry, "error_message", message);
    member_set_text(entry, "failure", failure_names[failure]);
}

enum failure entry_failure(const json_t *entry)
{
    for (enum failure failure = FAILURE_PROGRAM; failure < FAILURE_COUNT; failure++) {
        if (strcmp(member_text(entry, "failure"), failure_names[failure]) == 0) {
            return failure;
        }
    }
    return entry_failed(entry) ? FAILURE_PROGRAM : FAILURE_NONE;
}

void entry_set_timing(json_t *entry, int64_t iterations, double real_ns, double cpu_ns,
                      double items)
{
    member_set_number(entry, "threads", 1);
    member_set_number(entry, "iterations", (double)iterations);
    json_object_set_new(entry, "real_time", json_real(real_ns));
    json_object_set_new(entry, "cpu_time", json_real(cpu_ns));
    member_set_text(entry, "time_unit", "ns");
    member_set_number(entry, "items", items);
    member_set_number(entry, "items_per_second", real_ns > 0 ? items * 1e9 / real_ns : NAN);
}
