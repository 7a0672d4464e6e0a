# Installing and packaging; docs/install.md has the layout. The program finds its libraries from
# its own place, so nothing that is built depends on PREFIX.

PREFIX ?= /usr/local
# The shell reads the folder from the environment, so that any name is safe. It leaves the ~ of
# PREFIX=~/.local alone unless it is bash.
install uninstall stage-wheel: export INSTALL_ROOT = $(DESTDIR)$(if $(filter ~%,$(firstword $(PREFIX))),$(HOME)$(PREFIX:~%=%),$(PREFIX))
MAN_PAGE := share/man/man1/pymembench.1
COMPLETION := share/bash-completion/completions/pymembench
DIST := pymembench-$(VERSION)

$(call object_of,harness/cli/manual/completion.c): harness/cli/manual/completion.bash

.PHONY: install uninstall dist deb wheel stage-wheel check-install docs
install: all $(BUILD)/manual/man $(BUILD)/manual/completion ## Install under PREFIX (/usr/local), staged in DESTDIR
	install -D -m 755 $(PROGRAM) "$$INSTALL_ROOT/bin/pymembench"
	install -D -m 644 -t "$$INSTALL_ROOT/lib/pymembench" $(PLUGINS)
	install -D -m 644 -t "$$INSTALL_ROOT/lib/pymembench/examples" $(EXAMPLES)
	install -D -m 644 $(BUILD)/manual/man "$$INSTALL_ROOT/$(MAN_PAGE)"
	install -D -m 644 $(BUILD)/manual/completion "$$INSTALL_ROOT/$(COMPLETION)"
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench" $(wildcard docs/*.md)
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench/images" $(wildcard docs/images/*)
	install -D -m 644 -t "$$INSTALL_ROOT/share/doc/pymembench/examples" \
		$(wildcard docs/examples/*.py benchmarks/programs/*.py) $(EXAMPLES)
	install -m 644 results/reference/overview.png "$$INSTALL_ROOT/share/doc/pymembench/images"
	sed 's|](docs/|](|g; s|](results/reference/|](images/|' README.md >$(BUILD)/manual/README.md
	install -m 644 $(BUILD)/manual/README.md "$$INSTALL_ROOT/share/doc/pymembench"
	@test -n '$(if $(DESTDIR),staged)' || NO_INSTALL=1 scripts/packages run || true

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

wheel: ## Build build/pymembench-VERSION-py3-none-PLATFORM.whl, for pip, pipx and uv
	@mkdir -p $(BUILD)
	+@python3 -B scripts/wheel_backend.py $(BUILD)

$(BUILD)/wheel/pymembench: private override LDFLAGS += '-Wl,-rpath,$$ORIGIN/../lib/pymembench/libraries'
stage-wheel: install $(BUILD)/wheel/pymembench
	install -m 755 $(BUILD)/wheel/pymembench "$$INSTALL_ROOT/bin/pymembench"
	strip --strip-debug "$$INSTALL_ROOT/bin/pymembench" "$$INSTALL_ROOT"/lib/pymembench/*.so

check-install: wheel ## Install with pip, pipx and uv, and in a fresh Debian root; needs root and a network
	@scripts/packages install
	@scripts/check-install $(BUILD)/$(DIST)-*.whl

docs: $(BUILD)/manual/markdown ## Write docs/commands.md again, from the commands' declarations
	@cp $< docs/commands.md

$(BUILD)/manual/%: $(PROGRAM)
	@mkdir -p $(@D)
	@$(PROGRAM) manual $* >$@
