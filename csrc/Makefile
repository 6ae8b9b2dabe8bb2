# `make` builds build/librepad.a. `make test` runs the tests under the sanitizers.
CFLAGS ?= -O3 -fPIC
STRICT = -std=c99 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror
SANITIZE = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all
SOURCES = $(wildcard *.c)
HEADERS = $(wildcard *.h)

.PHONY: test clean

build/librepad.a: $(SOURCES:%.c=build/%.o)
	$(AR) rcs $@ $^

build/%.o: %.c $(HEADERS) | build
	$(CC) -std=c99 $(CFLAGS) -c $< -o $@

# The tests supply the allocator, so that they can make it fail. RUN may name an emulator.
test: | build
	$(CC) $(STRICT) $(SANITIZE) -I. -Dcalloc=test_calloc -Drealloc=test_realloc \
		$(SOURCES) $(wildcard tests/*.c) -lm -o build/test_solver$(EXE)
	$(RUN) build/test_solver$(EXE)

build:
	mkdir -p build

clean:
	rm -rf build
