# For .ci/installs and .ci/release: has an installed copy of fks index Debian's wpolish word list, and find every word.
# It is sourced at the repository's root, and makes $WORK, which has a clone of HEAD as $WORK/fks.

WORDS=/usr/share/dict/polish
APT_INSTALL=$PWD/.ci/apt-install

WORK=$(mktemp -d)
trap 'rm -rf "$WORK"' EXIT
git clone --quiet . "$WORK/fks"
VERSION=$(sed -n 's/^version = "\(.*\)"$/\1/p' "$WORK/fks/Cargo.toml")
MANUAL=$(< "$WORK/fks/docs/install.md")
PYTHON=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
# The routes share their compiled dependencies, and install nothing outside $WORK.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target/installs} CARGO_INSTALL_ROOT=$WORK/cargo
export CARGO_HOME=${CARGO_HOME:-$HOME/.cargo} RUSTUP_HOME=${RUSTUP_HOME:-$HOME/.rustup}
export PIP_DISABLE_PIP_VERSION_CHECK=1

# Installs what the main job needs, on Debian.
prepare_main_job() {
    [ -e $WORDS ] && hash pkg-config make && "$PYTHON" -c 'import ensurepip' ||
        "$APT_INSTALL" wpolish pkg-config make python3-venv
    COUNT=$(wc -l < $WORDS)
}

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

fail() { echo "error: $1" >&2; exit 1; }

# Runs a command, which must stand in docs/install.md just as it does here.
documented() {
    step "$1"
    [[ $MANUAL == *"$1"* ]] || fail 'the manual does not say that'
    eval "$1"
}

# prints TEXT COMMAND...: the command must succeed, and print that.
prints() {
    local got
    got=$("${@:2}") || fail "$2 has failed"
    [ "$got" = "$1" ] || fail "expected \"$1\", and got \"$got\""
    echo "ok: $got"
}

in_new_directory() { cd "$(mktemp -d "$WORK/XXXXXX")"; }

new_environment() {
    local home
    home=$(mktemp -d "$WORK/XXXXXX")
    "$PYTHON" -m venv "$home"
    . "$home/bin/activate"
}

# use_commands DIRECTORY
use_commands() (
    in_new_directory
    prints "fks $VERSION" "$1/fks" --version
    "$1/fks-build" $WORDS words.idx
    prints "$COUNT" "$1/fks" filter --count words.idx $WORDS
    "$1/fks" get words.idx < $WORDS | cmp - <(seq 0 $((COUNT - 1)))
)

use_python() (
    in_new_directory
    prints "$VERSION $COUNT" python -c "
import fks
fks.build_from_file('$WORDS', 'words.idx')
index = fks.open('words.idx')
print(fks.__version__, sum(line[:-1] in index for line in open('$WORDS', encoding='utf-8')))
"
    use_commands "$VIRTUAL_ENV/bin"
)

# In a project that depends on the crate.
use_crate() {
    cat > src/main.rs << END
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words = std::fs::read_to_string("$WORDS")?;
    let mut builder = fks::Builder::create("words.idx")?;
    words.lines().try_for_each(|word| builder.insert(word))?;
    builder.finish()?;
    let index = fks::Index::open("words.idx")?;
    println!("{}", index.get_many(words.lines()).flatten().flatten().count());
    Ok(())
}
END
    prints "$COUNT" cargo run --quiet --release
}

# With the C library in $HOME/.local, which it then removes. The argument is a folder that has its examples.
use_c() (
    in_new_directory
    cp "$1"/{index,count}.c .
    documented 'export PKG_CONFIG_PATH="$HOME/.local/lib/pkgconfig"'
    prints "$VERSION" pkg-config --modversion fks
    cc index.c $(pkg-config --cflags --libs fks) -o index
    ./index words.idx < $WORDS
    for route in 'cc count.c $(pkg-config --cflags --libs fks) -o count' \
        'cc count.c $(pkg-config --cflags fks) "$HOME/.local/lib/libfks.a" -lpthread -ldl -lm -o count'; do
        documented "$route"
        prints "found $COUNT of $COUNT" ./count words.idx < $WORDS
    done
    rm -r "$HOME/.local"
)
