/* What the probe costs: a script run plainly and as `profile` runs it, in alternating order.
 *
 * Usage: probe_cost ROUNDS PYTHON SCRIPT [ARGS], from the top of the source tree. It must lie
 * beside pymembench, where the probe is found. Exits with 1 if a target is missed. */
#include "allocators/clock.h"
#include "gc/setup.h"
#include "harness/measure/supervisor.h"
#include "harness/python/run/program.h"
#include "harness/system/paths.h"
#include "harness/system/process.h"
#include "results/memory.h"
#include "results/metric.h"
#include "results/results.h"
#include "results/statistics/ratio.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <stdlib.h>

#define MOST_TIME_RATIO 1.02
#define MOST_EXTRA_MIB 2.0

enum figure {
    WALL,
    CPU,
    PEAK,
    YOUNG, /* collections, one figure a generation */
    FIGURE_COUNT = YOUNG + GENERATION_COUNT,
    MAX_ROUNDS = 1000,
};

struct side {
    double figures[FIGURE_COUNT][MAX_ROUNDS];
};

static _Noreturn void give_up(const char *cause)
{
    fprintf(stderr, "probe_cost: %s\n", cause);
    exit(2);
}

static void take_entry(struct side *side, size_t round, json_t *entry)
{
    side->figures[WALL][round] = entry_figure(entry, "real_time");
    side->figures[CPU][round] = entry_figure(entry, "cpu_time");
    side->figures[PEAK][round] = entry_figure(entry, "peak_rss_bytes");
    for (size_t each = 0; each < GENERATION_COUNT; each++) {
        side->figures[YOUNG + each][round] =
            json_number_value(json_array_get(json_object_get(entry, "collections"), each));
    }
    json_decref(entry);
}

static json_t *run_plainly(const struct program *program, const char *testimony)
{
    struct process process;
    struct error error;
    const struct process_options options = {program->command, .errors = STREAM_INHERIT};
    int64_t start_ns = clock_now_ns();
    if (!process_run(&process, &options, 0, &error) || !process_succeeded(&process, &error)) {
        give_up(error.message);
    }
    double wall_ns = (double)(clock_now_ns() - start_ns);
    const struct rusage *usage = &process.usage;
    json_t *entry = json_load_file(testimony, 0, NULL);
    if (!entry) {
        give_up("the script did not run to its end");
    }
    member_set_number(entry, "real_time", wall_ns);
    member_set_number(entry, "cpu_time",
                      1e9 * (double)(usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) +
                          1e3 * (double)(usage->ru_utime.tv_usec + usage->ru_stime.tv_usec));
    return entry;
}

static json_t *run_probed(const struct program *program, const struct cell *cell)
{
    json_t *entry = measure_alone(program_job(cell, &(struct program_options){.program = program}));
    if (!entry || entry_failed(entry)) {
        give_up(entry ? member_text(entry, "error_message") : "interrupted");
    }
    return entry;
}

static bool report(const struct side *plain, const struct side *probed, size_t rounds)
{
    bool is_met = true;
    for (enum figure figure = WALL; figure < FIGURE_COUNT; figure++) {
        double before = sample_median(plain->figures[figure], rounds);
        double after = sample_median(probed->figures[figure], rounds);
        if (figure < PEAK) {
            struct ratio ratio =
                ratio_paired(probed->figures[figure], plain->figures[figure], rounds, 0.95);
            printf("%-14s %7.1f ms plain, %7.1f probed: %.3fx (%.3f-%.3f)\n",
                   figure == WALL ? "wall time" : "CPU time", before / 1e6, after / 1e6,
                   ratio.estimate, ratio.low, ratio.high);
            is_met &= ratio.estimate < MOST_TIME_RATIO;
        } else if (figure == PEAK) {
            double extra = (after - before) / (1 << 20);
            printf("peak RSS       %7.2f MiB plain, %6.2f probed: %+.2f MiB\n", before / (1 << 20),
                   after / (1 << 20), extra);
            is_met &= extra < MOST_EXTRA_MIB;
        } else {
            printf("generation %d   %7.0f collections plain, %.0f probed\n", figure - YOUNG, before,
                   after);
            is_met &= fabs(after - before) <= fmax(1, before / 100);
        }
    }
    printf("%s: under 2%% of the time and 2 MiB, with counts within 1%% or one.\n",
           is_met ? "Met" : "MISSED");
    return is_met;
}

int main(int count, char **arguments)
{
    size_t rounds = count > 3 ? strtoul(arguments[1], NULL, 10) : 0;
    if (rounds < 2 || rounds > MAX_ROUNDS) {
        give_up("usage: probe_cost ROUNDS PYTHON SCRIPT [ARGS], with 2 to 1000 rounds");
    }
    struct error error;
    char *folder = temporary_folder_create(&error);
    if (!folder) {
        give_up(error.message);
    }
    char *testimony = text_format("%s/witness.json", folder);
    const char **command = memory_array((size_t)count + 1, sizeof *command);
    command[0] = arguments[2];
    command[1] = "benchmarks/profile/witness.py";
    command[2] = testimony;
    for (int index = 3; index < count; index++) {
        command[index] = arguments[index];
    }
    struct program program;
    struct cell cell;
    if (!program_open(&program, command, NULL, NULL, NULL, &error) ||
        !cell_create(&cell, &(struct cell_choice){.program = &program.workload}, &error)) {
        give_up(error.message);
    }
    static struct side plain;
    static struct side probed;
    for (size_t turn = 0; turn < 2 * rounds; turn++) {
        if ((turn + turn / 2) % 2 == 0) {
            take_entry(&plain, turn / 2, run_plainly(&program, testimony));
        } else {
            take_entry(&probed, turn / 2, run_probed(&program, &cell));
        }
    }
    cell_destroy(&cell);
    program_close(&program);
    free(command);
    free(testimony);
    temporary_folder_remove(folder);
    return report(&plain, &probed, rounds) ? 0 : 1;
}
