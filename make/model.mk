# The program embeds the scenarios that `verify` runs by default (results/files/embed.h).

$(call object_of,harness/verify/builtin.c): $(wildcard harness/verify/scenarios/*.scn)
