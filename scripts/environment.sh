# Sourced by the other scripts. `prepare EXTRA` makes .venv and installs gpuinv with that extra.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Debian's packages, where this user may install them. Tests skip, visibly, for what is missing.
system_packages() {
    local missing=() pair
    for pair in "$@"; do
        command -v "${pair%%=*}" >/dev/null || missing+=("${pair#*=}")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    [ "$(id -u)" = 0 ] || apt=(sudo -n "${apt[@]}")
    echo "Installing ${missing[*]}" >&2
    { "${apt[@]}" update && "${apt[@]}" install -y --no-install-recommends "${missing[@]}"; } >/dev/null 2>&1 ||
        echo "Could not install ${missing[*]}; going on without." >&2
}

prepare() {
    local extra=${1:-} python stamp
    command -v clang++ >/dev/null || system_packages g++=g++
    if [ ! -x .venv/bin/pip ]; then
        for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11 ""; do
            [ -n "$python" ] || { echo "gpuinv needs Python 3.11 or later. Set PYTHON to one." >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -c 'import ensurepip' 2>/dev/null || system_packages ensurepip=python3-venv
        "$python" -m venv --clear .venv
    fi
    export PATH="$PWD/.venv/bin:$PATH" PYTHONPATH="$PWD/scripts"
    stamp=".venv/installed-$extra"
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing gpuinv${extra:+[$extra]} in .venv. This downloads its libraries and compiles" \
            "its kernels, which takes a few minutes the first time." >&2
        pip install --quiet --editable ".${extra:+[$extra]}"
        cp pyproject.toml "$stamp"
    fi
    python kernels/build.py >/dev/null || true
}
