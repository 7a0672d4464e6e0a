# Compiles every C file of the source folders into one archive, and links programs against it.

FOLDERS := allocators gc workloads results plots harness
PROGRAM := $(BUILD)/pymembench
ARCHIVE := $(BUILD)/libpymembench.a

# Benchmarks keep copies of the source among their results.
NOT_RUNS := -path results/runs -prune -o

# Each of these folders is a library that runs inside a user's process: $(BUILD)/lib/NAME.so.
INJECTED_FOLDERS := $(filter-out %/common %/protocol, \
	$(sort $(patsubst %/,%,$(dir $(wildcard harness/injected/*/*.c)))))
PLUGINS := $(patsubst %,$(BUILD)/lib/%.so,$(notdir $(INJECTED_FOLDERS)))
SOURCES := $(filter-out $(addsuffix /%,$(INJECTED_FOLDERS)), \
	$(sort $(shell find $(FOLDERS) $(NOT_RUNS) \( -name '*.c' -o -name '*.cc' \) -print)))
TWIN_MODULES := workloads/twins/twin.py workloads/twins/warm_heap.py
EXAMPLES := $(addprefix $(BUILD)/lib/examples/,$(notdir $(filter-out $(TWIN_MODULES), \
	$(wildcard workloads/examples/*.py workloads/twins/*.py))))
MAIN := harness/cli/main.c
object_of = $(patsubst %,$(BUILD)/objects/%.o,$(1))

CFLAGS ?= -O2 -g
CXXFLAGS ?= $(CFLAGS)
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wundef $(if $(WERROR),-Werror)
C_WARNINGS := $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes -Wvla
PROJECT_CPPFLAGS := -iquote . -iquote $(BUILD) -D_GNU_SOURCE $(DEFINES)
# -fno-plt spares the C library's allocators a jump that ours do not make. -fno-builtin-* keeps the
# compiler from dropping or merging calls to them. Aligned functions keep an edit in one place from
# changing the speed of another.
CODE_FLAGS := -fPIC -fvisibility=hidden -fno-plt -fno-strict-aliasing -falign-functions=64 \
	-fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free \
	-ffile-prefix-map="$(CURDIR)"=. -pthread $(SANITIZE)
LIBRARIES := -lbenchmark -ljansson -lzstd -lz -lstdc++ -lm -ldl -lrt
LINK = $(CC) $(CFLAGS) $(CODE_FLAGS) $(LDFLAGS) -Wl,--as-needed
SAY = @$(if $(V),:,printf '  %-5s %s\n')
QUIET = $(if $(V),,@)

.PHONY: all build-packages FORCE
all: $(PROGRAM) $(PLUGINS) $(EXAMPLES) ## Build build/pymembench

# A copy that is staged for another machine, or built for one, needs nothing here at run time.
PACKAGES := build $(if $(DESTDIR),,--if-possible run)
build-packages:
	@scripts/packages $(PACKAGES)

# Rewritten only when it changes, so that a commit does not rebuild everything.
$(BUILD)/build_info.h: FORCE
	@mkdir -p $(@D)
	@printf '#define BUILD_%s "%s"\n' VERSION $(VERSION) FLAGS '$(strip $(subst ",,$(filter-out -ffile-prefix-map=%,$(CFLAGS)) $(SANITIZE) $(DEFINES)))' \
		COMMIT "$$(test -e .git && git describe --always --dirty --abbrev=40 --exclude='*' \
		2>/dev/null || cat COMMIT 2>/dev/null)" >$@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@
$(call object_of,harness/system/build.c): $(BUILD)/build_info.h

$(BUILD)/objects/%.c.o: %.c | build-packages
	@mkdir -p $(@D)
	$(SAY) CC $<
	$(QUIET)$(CC) -std=gnu11 $(PROJECT_CPPFLAGS) $(CPPFLAGS) $(C_WARNINGS) $(CODE_FLAGS) $(CFLAGS) \
		-include harness/system/old_glibc.h -MMD -MP -c $< -o $@

$(BUILD)/objects/%.cc.o: %.cc | build-packages
	@mkdir -p $(@D)
	$(SAY) CXX $<
	$(QUIET)$(CXX) -std=c++17 $(PROJECT_CPPFLAGS) $(CPPFLAGS) $(WARNINGS) $(CODE_FLAGS) $(CXXFLAGS) \
		-MMD -MP -c $< -o $@

$(ARCHIVE): $(call object_of,$(filter-out $(MAIN),$(SOURCES)))
	@rm -f $@
	$(QUIET)$(AR) qcs $@ $^

$(PROGRAM) $(BUILD)/wheel/pymembench: $(call object_of,$(MAIN)) $(ARCHIVE)
	@mkdir -p $(@D)
	$(SAY) LINK $@
	$(QUIET)$(LINK) $< -Wl,--whole-archive $(ARCHIVE) -Wl,--no-whole-archive \
		'-Wl,--export-dynamic-symbol=instructions_st*' $(LIBRARIES) -o $@

$(BUILD)/lib/examples/%: workloads/examples/%
	@install -D -m 644 $< $@

# A twin is built into one file, so that it runs under any of an interpreter's flags.
$(BUILD)/lib/examples/%: workloads/twins/% $(TWIN_MODULES)
	@mkdir -p $(@D)
	@sed $(foreach module,$(TWIN_MODULES),-e '/^from $(basename $(notdir $(module))) import /{' \
		-e 'r $(module)' -e d -e '}') $< >$@

define plugin_rule
$(BUILD)/lib/$(notdir $(1)).so $(BUILD)/wheel/lib/$(notdir $(1)).so: \
		$(call object_of,$(wildcard $(1)/*.c)) $(ARCHIVE)
	@mkdir -p $$(@D)
	$$(SAY) LINK $$@
	$$(QUIET)$$(LINK) -shared -Wl,-z,defs $$^ $$(LIBRARIES) -o $$@
endef
$(foreach folder,$(INJECTED_FOLDERS),$(eval $(call plugin_rule,$(folder))))

# Before glibc 2.34, shm_open is in librt, where the library that stands in front of it must find it.
%/lib/resources.so: private LIBRARIES += -Wl,--no-as-needed -lrt

-include $(shell find $(BUILD)/objects -name '*.d' 2>/dev/null)
