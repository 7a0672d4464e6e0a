# Each topic has its own file in make/. A target with a `##` comment shows in `make help`.

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
MAKEFLAGS += --no-print-directory

VERSION := 0.1.0
BUILD ?= build

# Before the other files, which an older make could not even read.
ifneq ($(filter-out clean help dist uninstall,$(or $(MAKECMDGOALS),all)),)
REFUSAL := $(shell CC='$(CC)' scripts/check-system)
$(if $(REFUSAL),$(error $(REFUSAL)))
endif

include make/build.mk
include $(filter-out make/build.mk,$(sort $(wildcard make/*.mk)))

.PHONY: help clean
help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | sort | \
		awk -F'\t' '{ printf "  make %-19s %s\n", $$1, $$2 }'

clean: ## Remove what was built; results stay
	rm -rf $(BUILD)
