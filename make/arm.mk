# Cross-builds for aarch64 on Debian, against packages that are unpacked in $(BUILD)/arm/sysroot.

ARM_SYSROOT := $(BUILD)/arm/sysroot
ARM_TOOL := aarch64-linux-gnu
ON_ARM = BUILD=$(BUILD)/arm PACKAGES= AR=$(ARM_TOOL)-ar \
	CC='$(ARM_TOOL)-gcc --sysroot=$(ARM_SYSROOT)' CXX='$(ARM_TOOL)-g++ --sysroot=$(ARM_SYSROOT)'

.PHONY: arm check-arm
arm: $(ARM_SYSROOT)/complete ## Cross-build build/arm/pymembench, for aarch64
	@scripts/packages arm
	@$(MAKE) $(ON_ARM) all

check-arm: arm ## Test that build under qemu, with pages of 4, 16 and 64 KiB
	@$(MAKE) $(ON_ARM) $(UNIT_TESTS:$(BUILD)/%=$(BUILD)/arm/%)
	@scripts/packages qemu
	@scripts/check-arm $(BUILD)/arm $(ONLY)

$(ARM_SYSROOT)/complete: scripts/packages
	@scripts/arm-sysroot $(@D)
	@touch $@
