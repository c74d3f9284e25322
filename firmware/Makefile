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
COMMON := -std=c11 -ffp-contract=off -fno-math-errno -DDEFECT=$(DEFECT) -Iapp -I$(BUILD)/codec
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion -Wvla -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Werror
HOST := $(CC) $(COMMON) -Iinclude -fPIC -fvisibility=hidden $(CFLAGS)
TARGET := $(CROSS)gcc $(COMMON) -Imps2/libc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard \
	-mfpu=fpv4-sp-d16 -ffreestanding -ffunction-sections -fdata-sections $(CROSS_CFLAGS)
APP := $(wildcard app/*.[ch]) $(BUILD)/codec/pems.c $(BUILD)/flags Makefile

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

# The codec is not our code, so it is compiled apart, without our warnings.
$(BUILD)/ecu.so: $(APP) library/port.c include/hilrig_ecu.h
	$(HOST) -c $(BUILD)/codec/pems.c -o $(BUILD)/codec/host.o
	$(HOST) $(WARNINGS) -shared app/*.c library/port.c $(BUILD)/codec/host.o $(LDFLAGS) -lm -o $@

$(BUILD)/ecu.elf: $(APP) $(wildcard mps2/*.* mps2/libc/*)
	$(TARGET) -c $(BUILD)/codec/pems.c -o $(BUILD)/codec/target.o
	$(TARGET) $(WARNINGS) -nostdlib -T mps2/memory.ld -Wl,--gc-sections,--fatal-warnings \
		app/*.c mps2/*.c mps2/libc/*.c $(BUILD)/codec/target.o -lgcc -o $@

$(BUILD)/codec/pems.c: $(DBC) $(BUILD)/codec/source
	"$(PYTHON)" -m cantools generate_c_source --database-name pems --node PEMS --use-float \
		--use-round --output-directory $(@D) $(DBC) \
		|| { echo "This needs cantools: give PYTHON=<the Python that has hilrig>." >&2; exit 1; }

# These files change only when their text does, so that other settings rebuild what they bear on.
remember = @mkdir -p $(@D); echo '$(1)' | cmp -s - $@ || echo '$(1)' >$@

$(BUILD)/flags: always
	$(call remember,$(HOST) $(LDFLAGS) $(TARGET))

$(BUILD)/codec/source: always
	$(call remember,$(DBC))

clean:
	rm -f $(addprefix $(BUILD)/,ecu.so ecu.elf flags)
	rm -f $(addprefix $(BUILD)/codec/,pems.c pems.h host.o target.o source)
