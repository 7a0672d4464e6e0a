#include "plots/change.h"

#include "results/results.h"

void change_judge(struct change *change, const struct view *base, const struct view *new,
                  double drift, const struct judging *judging)
{
    /* The files that `regress --base` left get the verdict that it gave. */
    bool has_revisions = json_object_get(results_details(new->results), "revision") != NULL;
    *change = (struct change){
        .base = base,
        .new = new,
        .judging = {.criteria =
                        criteria_default(has_revisions ? JUDGING_REVISIONS : JUDGING_RESULTS),
                    .confidence = REPORT_CONFIDENCE,
                    .drift = drift},
        .has_defaults = !judging,
    };
    if (judging) {
        change->judging = *judging;
    }
    change->is_comparable = comparison_of_files(&change->comparison, base->results, new->results,
                                                &change->judging, &change->obstacle);
}

void change_free(struct change *change)
{
    comparison_free(&change->comparison);
}
