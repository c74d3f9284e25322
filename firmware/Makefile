# The example ECU, as a shared library (ecu.so) and as Cortex-M4 firmware (ecu.elf).
#
#   make                both; only the library where there is no cross compiler
#   make library        or: make firmware
#   make DEFECT=late    with a defect from app/defects.h planted
#
# Relative paths start from this folder.
BUILD ?= ../build
DBC ?= ../dbc/pems.dbc
DEFECT ?= none
CROSS ?= arm-none-eabi-
CFLAGS ?= -O2 -g
CROSS_CFLAGS ?= -O2 -g
# Any Python that has cantools.
PYTHON ?= $(firstword $(wildcard ../.venv/bin/python ../.venv-demo/bin/python) python3)

DEFECTS := $(shell sed -n 's/^    DEFECT_\([a-z_]*\),.*/\1/p' app/defects.h)
ifneq ($(words $(DEFECT)) $(filter $(DEFECTS),$(DEFECT)),1 $(DEFECT))
$(error unknown DEFECT '$(DEFECT)'; choose from $(DEFECTS))
endif
ifneq ($(words $(BUILD) $(DBC)),2)
$(error make cannot take a space in BUILD or DBC; give a relative path)
endif

# No fused multiply-add, so that the host and the target round alike.
COMMON := -std=c11 -ffp-contract=off -fno-math-errno -Iapp -isystem $(BUILD)/codec
# Not for the generated codec, which is compiled apart.
OURS := -DDEFECT=$(DEFECT) -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion \
	-Wvla -Wundef -Wstrict-prototypes -Wmissing-prototypes -Werror
HOST := $(CC) $(COMMON) -Iinclude -fPIC -fvisibility=hidden $(CFLAGS)
TARGET := $(CROSS)gcc $(COMMON) -Imps2/libc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard \
	-mfpu=fpv4-sp-d16 -ffreestanding -ffunction-sections -fdata-sections $(CROSS_CFLAGS)
APP := $(wildcard app/*.[ch]) $(BUILD)/settings/app Makefile

.PHONY: all library firmware clean always
.DELETE_ON_ERROR:

ifneq ($(shell command -v $(CROSS)gcc),)
all: library firmware
else
all: library
	@echo "There is no $(CROSS)gcc, so ecu.elf was not built."
endif

library: $(BUILD)/ecu.so
firmware: $(BUILD)/ecu.elf

$(BUILD)/ecu.so: $(APP) library/port.c include/hilrig_ecu.h $(BUILD)/codec/host.o
	$(HOST) $(OURS) -shared $(filter %.c %.o,$^) $(LDFLAGS) -lm -o $@

$(BUILD)/ecu.elf: $(APP) $(wildcard mps2/*.* mps2/libc/*) $(BUILD)/codec/target.o
	$(TARGET) $(OURS) -nostdlib -T mps2/memory.ld -Wl,--gc-sections,--fatal-warnings \
		$(filter %.c %.o,$^) -lgcc -o $@

$(BUILD)/codec/host.o: $(BUILD)/codec/pems.c $(BUILD)/settings/compilers
	$(HOST) -c $< -o $@

$(BUILD)/codec/target.o: $(BUILD)/codec/pems.c $(BUILD)/settings/compilers
	$(TARGET) -c $< -o $@

$(BUILD)/codec/pems.c: $(DBC) $(BUILD)/settings/dbc
	@"$(PYTHON)" -c "from importlib.metadata import version; version('cantools')" 2>/dev/null || \
		{ echo "$(PYTHON) has no cantools; add PYTHON=<the Python that has hilrig>" >&2; exit 1; }
	"$(PYTHON)" -m cantools generate_c_source --database-name pems --node PEMS --use-float \
		--use-round --output-directory $(@D) $(DBC)

# These files change only when their text does, so that a new setting rebuilds what it bears on.
settings_app = $(DEFECT) $(LDFLAGS)
settings_compilers = $(HOST) $(TARGET)
settings_dbc = $(DBC)
$(addprefix $(BUILD)/settings/,app compilers dbc): always
	@mkdir -p $(@D)
	@echo '$(settings_$(@F))' | cmp -s - $@ || echo '$(settings_$(@F))' >$@

clean:
	rm -f $(addprefix $(BUILD)/,ecu.so ecu.elf settings/app settings/compilers settings/dbc)
	rm -f $(addprefix $(BUILD)/codec/,pems.c pems.h host.o target.o)
