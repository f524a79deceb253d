# shellcheck shell=bash
# Installs the tools that the steps need, and puts them on the path.

missing=()
for package in gcc git chromium fonts-dejavu-core shellcheck libpython3-dev octave scram \
    gcc-mingw-w64-x86-64-win32 wine wine64; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing+=("$package")
done
if ((${#missing[@]})); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

venv=${XDG_CACHE_HOME:-$HOME/.cache}/rarefault-ci/venv
[[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement ci/requirements.txt

export PATH=$venv/bin:$PATH
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
