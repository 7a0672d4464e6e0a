# libFuzzer targets for the readers of files that users hand us, tests/fuzz/fuzz_NAME.c. Each starts
# from tests/fuzz/seeds/NAME and the words that its reader's source quotes, and keeps what it learns
# and finds under $(BUILD)/fuzz.

FUZZ_TARGETS := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 60
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_CC ?= clang

.PHONY: fuzz fuzzers $(FUZZ_TARGETS:%=fuzz-%)
fuzz: $(FUZZ_TARGETS:%=fuzz-%) ## Fuzz the scenario, trace, heap and results readers, FUZZ_SECONDS each

fuzzers:
	@scripts/packages build fuzz
	@$(MAKE) BUILD=$(FUZZ_BUILD) CC='$(FUZZ_CC)' CFLAGS='-O1 -g' \
		FOLDERS='allocators gc workloads results' SANITIZE='$(SANITIZERS) -fsanitize=fuzzer-no-link' \
		$(FUZZ_TARGETS:%=$(FUZZ_BUILD)/fuzz_%)

$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: fuzzers
	@mkdir -p $(FUZZ_BUILD)/corpus/$*
	@{ echo '"1e308"'; grep -rohE --exclude-dir=runs '"[a-z][a-z0-9_-]*"' $(wildcard $* workloads/$*) /dev/null; } | \
		sort -u >$(FUZZ_BUILD)/$*.dict
	$(FUZZ_BUILD)/fuzz_$* -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=20 -verbosity=0 \
		-print_final_stats=1 -dict=$(FUZZ_BUILD)/$*.dict -artifact_prefix=$(FUZZ_BUILD)/$*- \
		$(FUZZ_BUILD)/corpus/$* tests/fuzz/seeds/$*

$(FUZZ_TARGETS:%=$(BUILD)/fuzz_%): $(BUILD)/%: $(BUILD)/objects/tests/fuzz/%.c.o $(ARCHIVE)
	$(SAY) LINK $@
	$(QUIET)$(LINK) -fsanitize=fuzzer $^ $(LIBRARIES) -o $@
