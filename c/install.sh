#!/bin/sh
# install.sh check|install|uninstall: the Makefile runs this, and sets its variables.
set -eu

for dir in "$PREFIX" "$LIBDIR" "$INCLUDEDIR"; do
    case $dir in
        /*) ;;
        *) printf 'error: "%s" is not an absolute path; give one, such as PREFIX="$HOME/.local"\n' "$dir" >&2
           exit 2 ;;
    esac
done

version=$(sed -n 's/^version = "\(.*\)"$/\1/p' Cargo.toml)
lib=${DESTDIR:-}$LIBDIR
include=${DESTDIR:-}$INCLUDEDIR
# The soname is in build.rs too. Its number never changes, since old programs keep working.
case $(uname -s) in
    Darwin) built=libfks_c.dylib link=libfks.dylib soname=libfks.0.dylib file=libfks.$version.dylib
            system='-liconv' ;;
    *) built=libfks_c.so link=libfks.so soname=libfks.so.0 file=libfks.so.$version
       system='-lpthread -ldl -lm' ;;
esac

# A path as pkg-config reads it.
escaped() { printf '%s\n' "$1" | sed 's/[\\ "#'\'']/\\&/g'; }

pkg_config() {
    cat << END
prefix=$(escaped "$PREFIX")
libdir=$(escaped "$LIBDIR")
includedir=$(escaped "$INCLUDEDIR")

Name: fks
Description: $(sed -n 's/^description = "\(.*\)"$/\1/p' Cargo.toml)
Version: $version
Cflags: -I\${includedir}
Libs: -L\${libdir} ${RPATH:+-Wl,-rpath,$(escaped "$RPATH") }-lfks
Libs.private: $system
END
}

case $1 in
    install)
        umask 022
        mkdir -p "$lib/pkgconfig" "$include"
        install -m 644 include/fks.h "$include/fks.h"
        install -m 644 "$BUILT/libfks.a" "$lib/libfks.a"
        install -m 755 "$BUILT/$built" "$lib/$file"
        ln -sf "$file" "$lib/$soname"
        ln -sf "$soname" "$lib/$link"
        pkg_config > "$lib/pkgconfig/fks.pc"
        printf 'Installed fks %s. If pkg-config does not find it, add %s to PKG_CONFIG_PATH.\n' \
            "$version" "$LIBDIR/pkgconfig"
        ;;
    uninstall)
        rm -f "$include/fks.h" "$lib/libfks.a" "$lib/$file" "$lib/$soname" "$lib/$link" "$lib/pkgconfig/fks.pc"
        ;;
esac
