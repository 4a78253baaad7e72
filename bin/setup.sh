# Sourced by the scripts beside it. `set_up FILE...` makes .venv, and installs each file when it has changed.

venv="$root/.venv"

fail() {
    echo "$1" >&2
    exit 1
}

is_new_enough() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

make_venv() {
    found=""
    for python in "${PYTHON:-python3.13}" python3.12 python3.11 python3 python; do
        if is_new_enough "$python"; then
            found=$python
            echo "Making a virtual environment in $venv with $("$python" --version)"
            "$python" -m venv --clear "$venv" >/dev/null 2>&1 && return
            # Debian ships venv without pip, but the system's own pip can fill it.
            "$python" -m venv --clear --without-pip "$venv" &&
                "$python" -m pip --python "$venv/bin/python" install --quiet pip && return
        fi
        [ -z "${PYTHON:-}" ] || break
    done
    [ -n "$found" ] || fail "prdportal needs Python 3.11 or later, and found none. Install it, or set PYTHON to its path."
    fail "Could not make $venv. Check that you may write there; on Debian or Ubuntu, install python3-venv."
}

set_up() {
    { is_new_enough "$venv/bin/python" && [ -e "$venv/bin/pip" ]; } || make_venv
    for name in "$@"; do
        if [ "$(cat "$root/$name")" != "$(cat "$venv/$name" 2>/dev/null)" ]; then
            echo "Installing $name. This takes a minute or two, once."
            "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --requirement "$root/$name" ||
                fail "Could not install $name. The reason is above."
            cp "$root/$name" "$venv/$name"
        fi
    done
}
