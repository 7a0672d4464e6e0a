#include "harness/tune/search/lifetime.h"

#include <math.h>

/* Stands for the collections of a run that had none, to keep a quotient finite. */
#define FEWEST_COLLECTIONS 0.5

static bool may_put_off(const struct tuning *tuning, const struct sample *sample)
{
    return tuning->rules.lifetime == LIFETIME_FOREVER && tuning->space.has_thresholds &&
           sample->full_collections == 0;
}

double lifetime_rss(const struct tuning *tuning, const struct sample *sample)
{
    if (!may_put_off(tuning, sample) || tuning->space.inert_thresholds > 0) {
        return sample->costs[COST_RSS];
    }
    const int64_t *thresholds =
        space_thresholds(&tuning->space, &tuning->trials[sample->trial].candidate);
    double collections_until_full = ((double)thresholds[1] + 2) * ((double)thresholds[2] + 1);
    double runs_until_full = collections_until_full / fmax(sample->collections, FEWEST_COLLECTIONS);
    return sample->costs[COST_RSS] + sample->growth * fmax(runs_until_full - 1, 0);
}

double lifetime_pause(const struct tuning *tuning, const struct sample *sample)
{
    if (!may_put_off(tuning, sample)) {
        return sample->costs[COST_PAUSE];
    }
    enum freeze freeze = tuning->trials[sample->trial].candidate.freeze;
    double same_freeze_ns = 0;
    double any_freeze_ns = 0;
    for (const struct sample *other = tuning->samples;
         other < tuning->samples + tuning->sample_count; other++) {
        if (other->full_collections > 0) {
            any_freeze_ns = fmax(any_freeze_ns, other->full_pause_ns);
            if (tuning->trials[other->trial].candidate.freeze == freeze) {
                same_freeze_ns = fmax(same_freeze_ns, other->full_pause_ns);
            }
        }
    }
    bool needs_bound = same_freeze_ns == 0 && sample->phase == PHASE_PROOF;
    return fmax(sample->costs[COST_PAUSE], needs_bound ? any_freeze_ns : same_freeze_ns);
}

double lifetime_cost(const struct tuning *tuning, const struct sample *sample, enum cost cost)
{
    if (cost == COST_RSS) {
        return lifetime_rss(tuning, sample);
    }
    return cost == COST_PAUSE ? lifetime_pause(tuning, sample) : sample->costs[cost];
}
