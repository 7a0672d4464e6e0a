#include "harness/verify/builtin.h"

#include "results/files/embed.h"

EMBED_TEXT(caches_scenario, "harness/verify/scenarios/caches.scn");
EMBED_TEXT(finalizers_scenario, "harness/verify/scenarios/finalizers.scn");
EMBED_TEXT(free_lists_scenario, "harness/verify/scenarios/free-lists.scn");
EMBED_TEXT(freeze_scenario, "harness/verify/scenarios/freeze.scn");
EMBED_TEXT(generations_scenario, "harness/verify/scenarios/generations.scn");
EMBED_TEXT(sizes_scenario, "harness/verify/scenarios/sizes.scn");
EMBED_TEXT(untracking_scenario, "harness/verify/scenarios/untracking.scn");
EMBED_TEXT(weakrefs_scenario, "harness/verify/scenarios/weakrefs.scn");

const struct builtin_scenario builtin_scenarios[] = {
    {"caches.scn", caches_scenario},
    {"finalizers.scn", finalizers_scenario},
    {"free-lists.scn", free_lists_scenario},
    {"freeze.scn", freeze_scenario},
    {"generations.scn", generations_scenario},
    {"sizes.scn", sizes_scenario},
    {"untracking.scn", untracking_scenario},
    {"weakrefs.scn", weakrefs_scenario},
    {0},
};
