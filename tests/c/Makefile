# Builds the C core with warnings as errors, then builds and runs each test_*.c. From the checkout:
#
#   make -f tests/c/Makefile -j2                      # every test
#   make -f tests/c/Makefile run-pool                 # test_pool.c alone
#   make -f tests/c/Makefile SKIP="pool threads"      # all but these
#   make -f tests/c/Makefile CC=clang SANITIZE=address,undefined
#   make -f tests/c/Makefile CC=aarch64-linux-gnu-gcc RUN="qemu-aarch64 -L /usr/aarch64-linux-gnu"

OPTIMISE ?= $(if $(SANITIZE),-O1,-O3)
comma := ,
BUILD ?= build/c/$(notdir $(lastword $(CC)))$(if $(SANITIZE),-$(subst $(comma),-,$(SANITIZE)))

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes \
            -Wmissing-prototypes -Wvla -Werror
FLAGS := -std=c99 $(OPTIMISE) -ffp-contract=off -fno-math-errno -pthread -Icsrc $(WARNINGS) \
         $(if $(SANITIZE),-g1 -fsanitize=$(SANITIZE) -fno-sanitize-recover=all)

CORE := $(patsubst %.c,$(BUILD)/%.o,$(shell find csrc -name '*.c'))
TESTS := $(filter-out $(SKIP),$(patsubst tests/c/test_%.c,%,$(wildcard tests/c/test_*.c)))

.PHONY: all core
.SECONDARY:

all: core run-example $(TESTS:%=run-%)
core: $(CORE)

run-%: $(BUILD)/test_%
	POT_DUALEX_OVERSUBSCRIBE=1 $(RUN) $<
	@echo "passed: $<"

$(BUILD)/test_%: $(BUILD)/tests/c/test_%.o $(CORE)
	$(CC) $(FLAGS) $(LDFLAGS) $(WRAPPED:%=-Wl,--wrap=%) $^ -lm -o $@

# These tests stand between the core and the system, so the core needs no hooks for them.
$(BUILD)/test_failures: WRAPPED := malloc free pthread_create pthread_mutex_init pthread_cond_init
$(BUILD)/test_interrupts: WRAPPED := clock_gettime

# Inlined and instrumented, the portable kernels' small arrays take minutes to compile.
$(BUILD)/csrc/kernels/isa_portable.o: FLAGS += $(if $(SANITIZE),-fno-inline -Dalways_inline=unused)

# The manual's example sees the public header alone.
$(BUILD)/test_example: docs/example.c $(CORE)
	$(CC) $(subst -Icsrc,-Icsrc/include,$(FLAGS)) $(LDFLAGS) $^ -lm -o $@

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -MMD -MP -c $< -o $@

-include $(CORE:.o=.d) $(TESTS:%=$(BUILD)/tests/c/test_%.d)
