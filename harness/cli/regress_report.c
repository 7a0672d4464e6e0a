#include "harness/cli/regress_report.h"

#include "harness/cli/explain/print.h"
#include "harness/system/console.h"
#include "plots/publish.h"
#include "results/memory.h"
#include "results/results.h"

#include <stdlib.h>

void regress_report(const struct gate *gate, const char *folder, char *const *paths, bool quiet)
{
    const json_t *details = results_details(gate->results[SIDE_NEW]);
    if (json_array_size(json_object_get(details, "cause_stacks")) == 0) {
        return;
    }
    if (!folder) {
        fputs(quiet ? "" : "With --out FOLDER, a report shows the call stacks that changed.\n",
              stderr);
        return;
    }
    explain_draw_cycle(gate->results[SIDE_NEW], paths[SIDE_NEW]);
    char *path = text_format("%s/report.html", folder);
    struct publication publication = {(const json_t *const *)gate->results,
                                      (const char *const *)paths, SIDE_COUNT, path,
                                      .judging = gate->judging};
    struct error error;
    if (!publish(&publication, &error)) {
        complain("%s", error.message);
    } else if (!quiet) {
        fprintf(stderr, "Report:  %s\n", path);
    }
    free(path);
}
