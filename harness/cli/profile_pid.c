#include "harness/cli/profile_pid.h"

#include "harness/plan/cell.h"
#include "harness/python/attach/watch.h"
#include "harness/python/explain/diagnose.h"
#include "harness/python/explain/report.h"
#include "harness/python/user_command.h"
#include "harness/studies/context.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/secrets.h"
#include "results/text/shell.h"
#include "results/words.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static json_t *create_entry(const char *const *command, struct error *error)
{
    struct workload workload = {.name = user_command_name(command), .item = "run"};
    struct cell cell;
    json_t *entry = NULL;
    if (cell_create(&cell,
                    &(struct cell_choice){.allocator_label = "inherited", .program = &workload},
                    error)) {
        entry = cell_entry(&cell);
        member_set_number(entry, "repetitions", 1);
        member_set_number(entry, "repetition_index", 0);
        cell_destroy(&cell);
    }
    free((char *)workload.name);
    return entry;
}

json_t *profile_pid(pid_t pid, int64_t duration_ns, bool keeps_secrets, bool quiet,
                    struct error *error)
{
    char **words = running_command(pid, error);
    const char *const *command = (const char *const *)words;
    json_t *entry = words ? create_entry(command, error) : NULL;
    if (entry && !quiet) {
        fprintf(stderr, "Watching %s, process %d%s.\n", member_text(entry, "workload"), (int)pid,
                duration_ns ? "" : ", until Ctrl-C");
    }
    struct facts facts = {0};
    json_t *processes =
        entry ? running_watch(pid, duration_ns, entry, &facts.processes, error) : NULL;
    json_t *results = NULL;
    if (processes) {
        char *line = NULL;
        for (char **word = words; *word; word++) {
            shell_append_word(&line, *word);
        }
        results =
            context_create_results("profile", json_pack("{s:o}", "program", words_json(command)));
        json_t *details = results_details(results);
        json_array_append(results_entries(results), entry);
        json_array_clear(json_object_get(details, "ignored_environment"));
        json_object_set_new(details, "program", words_json(command));
        member_set_number(details, "pid", pid);
        json_object_set_new(details, "leaks", processes);
        facts.timed = timed_facts_of(entry);
        struct diagnosis diagnosis = diagnose(&facts);
        char *limited = text_format("--duration 5m -- %s", line); /* it may never end */
        report_diagnoses(details, &diagnosis, limited);
        free(limited);
        diagnosis_free(&diagnosis);
        struct secrets secrets = keeps_secrets
                                     ? (struct secrets){0}
                                     : secrets_find(command, (const char *const *)environ);
        secrets_mask_json(&secrets, results);
        secrets_free(&secrets);
        free(line);
    }
    process_list_free(&facts.processes);
    json_decref(entry);
    words_free(words);
    return results;
}
