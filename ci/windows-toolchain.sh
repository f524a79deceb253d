# shellcheck shell=bash
# Makes cargo able to build for $windows. It needs MinGW's gcc, and Rust's standard library for Windows:
# from rustup where that can fetch it, and otherwise compiled from conda-forge's copy of its sources.

windows=x86_64-pc-windows-gnu
profile=${PROFILE:-release}
# shellcheck disable=SC2034  # It is for the scripts that source this one.
profile_folder=${profile/#dev/debug}

command -v x86_64-w64-mingw32-gcc >/dev/null || {
    echo "error: install MinGW, which Debian and Ubuntu call gcc-mingw-w64-x86-64-win32" >&2
    exit 2
}

# Fills $1 with a copy of the toolchain that has the standard library for Windows.
build_toolchain() (
    toolchain=$1.part
    library=$toolchain/lib/rustlib/$windows/lib
    rm -rf "$toolchain"
    mkdir -p "$library" "$toolchain/work/empty/src"
    sysroot=$(rustc --print sysroot)
    cp -al "$sysroot"/{bin,lib} "$toolchain" 2>/dev/null || cp -an "$sysroot"/{bin,lib} "$toolchain"
    if [[ ! -d $toolchain/lib/rustlib/src ]]; then
        micromamba create --yes --quiet --no-deps --prefix "$toolchain/work/sources" \
            --channel conda-forge "rust-src=$(rustc --version | cut -d' ' -f2)"
        cp -rL "$toolchain/work/sources/lib/rustlib/src" "$toolchain/lib/rustlib"
    fi

    export RUSTC=$toolchain/bin/rustc RUSTC_BOOTSTRAP=1
    cd "$toolchain/work/empty" || exit
    printf '[package]\nname = "empty"\nedition = "2024"\n[workspace]\n' >Cargo.toml
    echo >src/lib.rs
    RUSTFLAGS="-Cembed-bitcode=yes -Zforce-unstable-if-unmarked" cargo build --quiet --release \
        --target $windows --target-dir built -Zbuild-std=std,panic_abort,test
    rm built/$windows/release/deps/libempty-*
    cp built/$windows/release/deps/*.{rlib,rmeta} "$library"
    for object in rsbegin rsend; do
        "$RUSTC" --target $windows --emit obj -o "$library/$object.o" \
            "$toolchain/lib/rustlib/src/rust/library/rtstartup/$object.rs"
    done
    cd / && rm -rf "$toolchain/work" && mv "$toolchain" "$1"
)

if [[ ! -d $(rustc --print target-libdir --target $windows) ]]; then
    toolchain=${XDG_CACHE_HOME:-$HOME/.cache}/rarefault-ci/rust-$(rustc --version | cut -d' ' -f2)-windows
    if [[ -d $toolchain ]] || ! rustup target add $windows 2>/dev/null; then
        [[ -d $toolchain ]] || build_toolchain "$toolchain"
        export PATH=$toolchain/bin:$PATH
    fi
fi
