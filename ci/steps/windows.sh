# shellcheck shell=bash
# The Windows build under Wine, and Windows FMUs on Linux. None of this has run on Windows itself.
source ci/program.sh
PROFILE=dev ci/package.sh "$scratch/dist"

echo "--- Windows FMUs on Linux"
RAREFAULT_WINDOWS_EXE=$CARGO_TARGET_DIR/debug/rarefault.exe \
    cargo test --locked --test pool -- --ignored wine::

echo "--- the Linux wheel and archive carry the Windows program, and the Windows ones hold it"
for file in "$scratch"/dist/*; do
    case $file in
    *.tar.gz) tar --list --file "$file" ;;
    *) python -m zipfile --list "$file" ;;
    esac | grep -c 'rarefault\.exe' | grep -qx 1
done

export WINEPREFIX=$scratch/prefix WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d
trap 'TMPDIR=$scratch wineserver --kill --wait || true; rm -rf "$scratch"' EXIT
# Debian's Wine now and then fails to start if memory is placed at random. Some containers allow nothing else.
wine='setarch --addr-no-randomize wine'
setarch --addr-no-randomize true 2>/dev/null || wine=wine
# Debian's Wine looks for its server in TMPDIR, which each test sets. The tests know their processes by that value.
cat >"$scratch/rarefault" <<END
#!/bin/sh
TEST_TMPDIR=\$TMPDIR TMPDIR='$scratch' LC_ALL=C.UTF-8 exec $wine '$CARGO_TARGET_DIR/debug/rarefault.exe' "\$@"
END
chmod +x "$scratch/rarefault"
mkdir "$WINEPREFIX"
TMPDIR=$scratch wineserver --persistent
TMPDIR=$scratch $wine wineboot --init 2>/dev/null

results() {
    python -c 'import json, sys; print(json.dumps(json.load(sys.stdin)["results"], indent=1))'
}

echo "--- the main job gives the same results, and each system replays the other's counterexample"
mkdir "$scratch/modèle 日本"
cp fault_models/ffcs.toml "$scratch/modèle 日本"
(
    cd "$scratch/modèle 日本" || exit
    rarefault check ffcs.toml --quiet --out "on Linux" >/dev/null
    "$scratch/rarefault" check ffcs.toml --quiet --out "on Windows" >/dev/null
    diff <(results <"on Linux/report.json") <(results <"on Windows/report.json")
    saved=counterexamples/ffcs-base-no_stall.json
    { rarefault replay "on Windows/$saved" || true; } | grep 'is still violated'
    { "$scratch/rarefault" replay "on Linux/$saved" || true; } | grep 'is still violated'
)

echo "--- a job that is interrupted, and one that is killed, resume to the same results"
job=(estimate fault_models/ffcs.toml --design base --method mc --runs 4000 --no-shortcuts --quiet --json)
rarefault "${job[@]}" --out "$scratch/whole" | results >"$scratch/unbroken"
for signal in INT KILL; do
    # A job in the background of a script would ignore SIGINT.
    env --default-signal=INT "$scratch/rarefault" "${job[@]}" --out "$scratch/$signal" >/dev/null &
    until [[ $(stat --format %s "$scratch/$signal/checkpoint" 2>/dev/null) -gt 8000 ]]; do
        kill -0 $!
        sleep 0.1
    done
    kill -$signal $!
    wait $! || test $? -gt 128
    "$scratch/rarefault" "${job[@]}" --out "$scratch/$signal" --resume | tee "$scratch/resumed" | results |
        diff "$scratch/unbroken" -
    grep '"resumed_runs": [1-9]' "$scratch/resumed"
done

echo "--- the tests of commands and workers"
mapfile -t chosen < <(sed '/^#/d; /^$/d' ci/under-wine.txt)
RAREFAULT_UNDER_WINE=$scratch/rarefault cargo test --locked --test cli --test pool -- "${chosen[@]}"

echo "--- no folder is left"
test -z "$(find "$WINEPREFIX/drive_c" -name 'rarefault-*')"
