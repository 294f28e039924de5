PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
# paneld finds its helpers by this path from its own folder.
HELPERDIR = $(abspath $(BINDIR)/../libexec/paneld)
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/paneld
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
# The bus reads policies only from /usr/share and /etc.
DBUSDIR ?= $(if $(filter /usr,$(PREFIX)),$(DATADIR),/etc)/dbus-1/system.d

CARGO ?= cargo
FEATURES ?= gbm
# A Rust target, to cross-compile.
TARGET ?=
CARGO_TARGET_DIR ?= target
BUILT ?= $(CARGO_TARGET_DIR)/$(if $(TARGET),$(TARGET)/)release
# Debian's name for the architecture of the package and of the virtual board.
ARCH ?= $(shell dpkg --print-architecture)
# How many virtual boards share the tests, which mostly wait.
BOARDS ?= 2
MINUTES ?= 30
SEED ?= $(shell date +%s)
EVENTS ?= 500
HELPERS = paneld-devices paneld-files paneld-image paneld-keeper paneld-tools paneld-wayland
TEST_TOOLS = dbus-daemon dbus-bin systemd python3-dbus procps tzdata

.PHONY: all install test test-board test-board-quick test-board-full test-chaos test-dts test-device-tree-board test-toolkits test-arm fuzz fuzz-parsers soak lint check-ports bench deb check-deb generate

all:
	@$(if $(and $(filter gbm,$(FEATURES)),$(if $(TARGET),,native)),scripts/need libgbm-dev)
	$(CARGO) build --locked --release --features "$(FEATURES)" $(if $(TARGET),--target $(TARGET))

# It builds first, unless BUILT is given or there is no cargo, as is usual under sudo.
install: $(if $(and $(filter file,$(origin BUILT)),$(shell command -v $(CARGO))),all)
	install -D -m 755 -t $(DESTDIR)$(BINDIR) $(BUILT)/paneld $(BUILT)/panelctl
	install -D -m 755 -t $(DESTDIR)$(HELPERDIR) $(addprefix $(BUILT)/,$(HELPERS))
	install -d $(DESTDIR)$(UNITDIR)/sleep.target.wants
	for unit in systemd/*.service systemd/*.socket; do \
		sed -e 's|@BINDIR@|$(BINDIR)|g' -e 's|@HELPERDIR@|$(HELPERDIR)|g' \
			-e '/@SANDBOX@/{r systemd/sandbox.conf' -e 'd}' \
			-e '/@HARDWARE@/{r systemd/hardware.conf' -e 'd}' $$unit | \
			install -m 644 /dev/stdin $(DESTDIR)$(UNITDIR)/$${unit##*/} || exit; \
	done
	ln -sf ../paneld-sleep.service $(DESTDIR)$(UNITDIR)/sleep.target.wants/
	install -D -m 644 systemd/paneld.sysusers $(DESTDIR)$(SYSUSERSDIR)/paneld.conf
	install -D -m 644 -t $(DESTDIR)$(UDEVDIR) udev/70-paneld.rules
	install -D -m 644 -t $(DESTDIR)$(DBUSDIR) dbus/org.paneld.Panel1.conf
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/dbus-1/interfaces dbus/org.paneld.Panel1.xml
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/paneld/examples examples/*.json systemd/examples/* prometheus/paneld-alerts.yml
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/paneld/schemas generated/*.schema.json
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man1 generated/panelctl.1
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man5 man/paneld.json.5
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man8 generated/paneld.8
	install -D -m 644 -t $(DESTDIR)$(DOCDIR) README.md
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/docs docs/*.md
	install -D -m 644 -t $(DESTDIR)$(DOCDIR)/docs/images docs/images/*
	for program in paneld panelctl; do \
		install -D -m 644 generated/$$program.bash $(DESTDIR)$(DATADIR)/bash-completion/completions/$$program && \
		install -D -m 644 generated/$$program.zsh $(DESTDIR)$(DATADIR)/zsh/vendor-completions/_$$program && \
		install -D -m 644 -t $(DESTDIR)$(DATADIR)/fish/vendor_completions.d generated/$$program.fish || exit; \
	done
	install -d $(DESTDIR)/etc/paneld

test:
	@scripts/need $(TEST_TOOLS) libgbm-dev
	$(CARGO) test --locked --workspace --features gbm

test-board: deb
	BOARDS=$(BOARDS) tests/board/run $(ARCH) test $(ONLY)

# Leaves out the slow tests of each promise that a quicker test also guards.
test-board-quick: deb
	QUICK=1 BOARDS=$(BOARDS) tests/board/run $(ARCH) test $(addprefix --skip=,$(shell grep '^[a-z]' tests/board/slow))

# With every repetition, and the toolkits.
test-board-full: deb
	FULL=1 BOARDS=$(BOARDS) tests/board/run $(ARCH) test $(ONLY)

# Seeded faults, kills, reloads and requests, several at a time.
test-chaos: deb
	tests/board/run $(ARCH) chaos $(SEED) $(EVENTS)

# Qt, GTK, cog, Chromium and foot.
test-toolkits: deb
	FULL=1 tests/board/run $(ARCH) test toolkits::

# `paneld dts` on the kernel's own SoC files, through dtc and dt-schema.
test-dts:
	@scripts/need libgbm-dev
	tests/device_tree/validate
	$(CARGO) test --locked --workspace --features gbm --test device_tree socs::

test-device-tree-board:
	packaging/build-deb armhf
	tests/device_tree/boot

test-arm:
	@scripts/need $(TEST_TOOLS)
	scripts/cross arm64 test
	scripts/cross armhf test

# The host's two fuzzers side by side. `make test` runs their first seeds.
fuzz:
	@scripts/need $(TEST_TOOLS) libgbm-dev
	MINUTES=$(MINUTES) $(CARGO) test --locked --workspace --features gbm --test host -- --ignored --nocapture both_fuzzers_for_long

# Fuzzes each of paneld's own parsers with coverage feedback, two at a time.
fuzz-parsers: MINUTES = 10
fuzz-parsers:
	MINUTES=$(MINUTES) fuzz/run

# Keeps the simulator busy, and fails if a process grows.
soak: MINUTES = 120
soak:
	@scripts/need $(TEST_TOOLS) libgbm-dev
	MINUTES=$(MINUTES) $(CARGO) test --locked --workspace --features gbm --test host -- --ignored --nocapture soak::

lint:
	scripts/lint

# Type-checks what the tests do not build: both ARM targets, and the oldest Rust that Cargo.toml promises.
check-ports:
	scripts/cross arm64 cargo check --locked --features gbm
	scripts/cross armhf cargo check --locked --features gbm
	scripts/oldest-rust check --locked --features gbm

bench: deb
	@scripts/need libyuv-dev
	$(CARGO) bench --locked --features gbm --bench host -- $(ONLY)
	tests/board/run $(ARCH) bench $(ONLY)

deb:
	packaging/build-deb $(ARCH)

check-deb: deb
	packaging/check-deb $(ARCH)

# Rewrites generated/ and the docs' computed pictures, which tests hold against the code.
generate:
	GENERATE=1 $(CARGO) test --locked --workspace --features gbm --lib up_to_date
