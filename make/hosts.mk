# The program embeds the script that measures a shard on a host (results/files/embed.h).

$(call object_of,harness/studies/hosts/spread.c): harness/studies/hosts/shard.sh
