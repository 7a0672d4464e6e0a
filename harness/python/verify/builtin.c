#include "harness/python/verify/builtin.h"

#include "results/files/embed.h"

EMBED_TEXT(caches_scenario, "harness/python/verify/scenarios/caches.scn");
EMBED_TEXT(finalizers_scenario, "harness/python/verify/scenarios/finalizers.scn");
EMBED_TEXT(free_lists_scenario, "harness/python/verify/scenarios/free-lists.scn");
EMBED_TEXT(freeze_scenario, "harness/python/verify/scenarios/freeze.scn");
EMBED_TEXT(generations_scenario, "harness/python/verify/scenarios/generations.scn");
EMBED_TEXT(numbers_scenario, "harness/python/verify/scenarios/numbers.scn");
EMBED_TEXT(sizes_scenario, "harness/python/verify/scenarios/sizes.scn");
EMBED_TEXT(untracking_scenario, "harness/python/verify/scenarios/untracking.scn");
EMBED_TEXT(weakrefs_scenario, "harness/python/verify/scenarios/weakrefs.scn");

const struct builtin_scenario builtin_scenarios[] = {
    {"caches.scn", caches_scenario},
    {"finalizers.scn", finalizers_scenario},
    {"free-lists.scn", free_lists_scenario},
    {"freeze.scn", freeze_scenario},
    {"generations.scn", generations_scenario},
    {"numbers.scn", numbers_scenario},
    {"sizes.scn", sizes_scenario},
    {"untracking.scn", untracking_scenario},
    {"weakrefs.scn", weakrefs_scenario},
    {0},
};
