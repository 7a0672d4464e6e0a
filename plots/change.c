#include "plots/change.h"

void change_judge(struct change *change, const struct view *base, const struct view *new,
                  double drift)
{
    *change = (struct change){
        .base = base,
        .new = new,
        .judging = {.criteria = criteria_default(JUDGING_RESULTS),
                    .confidence = REPORT_CONFIDENCE,
                    .drift = drift},
    };
    change->is_comparable = comparison_of_files(&change->comparison, base->results, new->results,
                                                &change->judging, &change->obstacle);
}

void change_free(struct change *change)
{
    comparison_free(&change->comparison);
}
