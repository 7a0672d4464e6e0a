# Installing and packaging; docs/install.md has the layout. The program finds its libraries from
# its own place, so nothing that is built depends on PREFIX.

PREFIX ?= /usr/local
# The shell reads the folder from the environment, so that any name is safe. It leaves the ~ of
# PREFIX=~/.local alone unless it is bash.
install uninstall stage-wheel: export INSTALL_ROOT = $(DESTDIR)$(if $(filter ~%,$(firstword $(PREFIX))),$(HOME)$(PREFIX:~%=%),$(PREFIX))
MAN_PAGE := share/man/man1/pymembench.1
COMPLETION := share/bash-completion/completions/pymembench
DIST := pymembench-$(VERSION)
RELINK := s|](docs/|](|g; s|](results/reference/|](images/|
install_output = install -D -m 644 /dev/null "$$INSTALL_ROOT/$(2)" && $(1) >"$$INSTALL_ROOT/$(2)"

$(call object_of,harness/cli/manual/completion.c): harness/cli/manual/completion.bash

.PHONY: install uninstall dist deb wheel stage-wheel check-install docs
# It writes nothing in $(BUILD), where files of root would stop the user's next make.
install: all ## Install under PREFIX (/usr/local), staged in DESTDIR
	install -D -m 755 $(PROGRAM) "$$INSTALL_ROOT/bin/pymembench"
	install -D -m 644 -t "$$INSTALL_ROOT/lib/pymembench" $(PLUGINS)
	install -D -m 644 -t "$$INSTALL_ROOT/lib/pymembench/examples" $(EXAMPLES)
	$(call install_output,$(PROGRAM) manual man,$(MAN_PAGE))
	$(call install_output,$(PROGRAM) manual completion,$(COMPLETION))
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench" $(wildcard docs/*.md)
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench/images" $(wildcard docs/images/*)
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench/examples" \
		$(wildcard docs/examples/*.py benchmarks/programs/*.py) $(EXAMPLES)
	install -m 644 results/reference/overview.png "$$INSTALL_ROOT/share/doc/pymembench/images"
	$(call install_output,sed '$(RELINK)' README.md,share/doc/pymembench/README.md)

uninstall: ## Remove what make install put under PREFIX
	rm -f "$$INSTALL_ROOT/bin/pymembench" "$$INSTALL_ROOT/$(MAN_PAGE)" "$$INSTALL_ROOT/$(COMPLETION)"
	rm -rf "$$INSTALL_ROOT/lib/pymembench" "$$INSTALL_ROOT/share/doc/pymembench"

# The COMMIT file stands in for git in the results of a build from the archive.
dist: ## Pack the last commit as build/pymembench-VERSION.tar.gz
	@test -e .git || { echo 'make dist packs the last commit, so it needs a git clone' >&2; exit 1; }
	@git diff --quiet HEAD || echo 'Changes that are not committed are left out.' >&2
	@mkdir -p $(BUILD)/dist
	@git rev-parse HEAD >$(BUILD)/dist/COMMIT
	@git archive --prefix=$(DIST)/ --add-file=$(BUILD)/dist/COMMIT -o $(BUILD)/$(DIST).tar.gz HEAD
	@echo $(BUILD)/$(DIST).tar.gz

deb: all ## Build build/pymembench_VERSION_ARCH.deb
	@scripts/packages deb
	@rm -rf $(BUILD)/deb
	@$(MAKE) -s install PREFIX=/usr DESTDIR=$(BUILD)/deb/debian/pymembench
	@scripts/make-deb $(BUILD)/deb $(VERSION)

wheel: ## Build a wheel in build/, for pip, pipx and uv; PORTABLE=1 for any glibc from 2.28
	@mkdir -p $(BUILD)
	+@BUILD='$(BUILD)' python3 -B scripts/wheel_backend.py $(BUILD)

# A wheel's files are linked again, to find the libraries that it carries. The program's second
# folder is their place inside the archive, where auditwheel looks.
WHEEL_PLUGINS := $(PLUGINS:$(BUILD)/%=$(BUILD)/wheel/%)
STRIP ?= strip
$(BUILD)/wheel/pymembench: private override LDFLAGS += \
	'-Wl,-rpath,$$ORIGIN/../lib/pymembench/libraries:$$ORIGIN/../data/lib/pymembench/libraries'
$(WHEEL_PLUGINS): private override LDFLAGS += '-Wl,-rpath,$$ORIGIN/libraries'
stage-wheel: install $(BUILD)/wheel/pymembench $(WHEEL_PLUGINS)
	install -m 755 $(BUILD)/wheel/pymembench "$$INSTALL_ROOT/bin/pymembench"
	install -m 644 -t "$$INSTALL_ROOT/lib/pymembench" $(WHEEL_PLUGINS)
	$(STRIP) --strip-debug "$$INSTALL_ROOT/bin/pymembench" "$$INSTALL_ROOT"/lib/pymembench/*.so

check-install: ## Follow the README in a fresh Debian root, and try the wheels; needs root and a network
	@scripts/packages install
	+@scripts/check-install $(BUILD) $(ONLY)

docs: $(BUILD)/manual/markdown ## Write docs/commands.md again, from the commands' declarations
	@cp $< docs/commands.md

$(BUILD)/manual/%: $(PROGRAM)
	@mkdir -p $(@D)
	@$(PROGRAM) manual $* >$@
