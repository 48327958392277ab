# The installable libraries, `make install` and `make deb`.
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
OBJCOPY ?= objcopy
VERSION := $(shell sed -n 's/.*define POLYAD_VERSION "\(.*\)"/\1/p' core/include/polyad.h)
SONAME := libpolyad.so.1
PUBLIC_LIBRARIES := $(BUILD)/lib/libpolyad.a $(BUILD)/lib/libpolyad.so.$(VERSION)

TEST_PROGRAMS += $(PUBLIC_LIBRARIES)
.PHONY: libraries install uninstall deb

libraries: $(PUBLIC_LIBRARIES) ## build the static and shared libpolyad

# The whole core as one object, in which only the functions of polyad.h stay global.
$(BUILD)/lib/polyad.o: $(BUILD)/libpolyad.a core/include/polyad.h
	@mkdir -p $(@D)
	@$(CC) -E -P core/include/polyad.h | grep -o 'polyad_[a-z0-9_]*(' | tr -d '(' >$(@D)/exports
	@$(LD) -r -d --whole-archive $< -o $@
	@$(OBJCOPY) --keep-global-symbols=$(@D)/exports $@

$(BUILD)/lib/libpolyad.a: $(BUILD)/lib/polyad.o

# It is never unloaded, as its idle threads may outlive the last call.
$(BUILD)/lib/libpolyad.so.$(VERSION): $(BUILD)/lib/polyad.o
	@$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,-z,defs,-z,nodelete $< $(LIBRARY_LINKS) -o $@

# The dynamic loader finds a new library through its cache, which only root can refresh.
REFRESH_LOADER = $(if $(DESTDIR),,[ "$$(id -u)" -ne 0 ] || /sbin/ldconfig)

install: $(BUILD)/polyad $(PUBLIC_LIBRARIES) ## install program and library (PREFIX, DESTDIR)
	install -D -m 755 -t "$(DESTDIR)$(PREFIX)/bin" $(BUILD)/polyad
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/include" core/include/polyad.h
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $(PUBLIC_LIBRARIES)
	ln -sf libpolyad.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libpolyad.so"
	@{ printf 'prefix=%s\nlibdir=%s\nversion=%s\n' "$(PREFIX)" "$(LIBDIR)" $(VERSION) | \
		sed 's/ /\\ /g'; cat docker/packaging/polyad.pc.in; } | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/polyad.pc"
	@$(REFRESH_LOADER)

uninstall: ## remove what `make install` installed
	rm -f "$(DESTDIR)$(PREFIX)/bin/polyad" "$(DESTDIR)$(PREFIX)/include/polyad.h" \
		"$(DESTDIR)$(LIBDIR)"/libpolyad.a "$(DESTDIR)$(LIBDIR)"/libpolyad.so* \
		"$(DESTDIR)$(LIBDIR)/pkgconfig/polyad.pc"
	@$(REFRESH_LOADER)

DEB_FOLDER ?= $(BUILD)
deb: build-packages ## build a Debian package with a systemd unit
	@$(MAKE) $(PARALLEL) all libraries
	+@docker/packaging/build-deb $(VERSION) "$(DEB_FOLDER)"
