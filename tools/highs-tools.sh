# Makes HiGHS buildable with no root. Sourced from the project's root, it fetches CMake, Ninja and libclang from PyPI
# into cargo's target folder, once, and points the build at them.

target=$(mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)
highs_tools=$target/highs-tools

for needed in cargo "${CXX:-c++}" python3; do
    if ! command -v "$needed" >/dev/null; then
        echo "error: \`$needed\` was not found; HiGHS needs Rust, a C++ compiler and Python" >&2
        exit 1
    fi
done

if [ ! -e "$highs_tools/complete" ]; then
    echo "==> Fetching CMake, Ninja and libclang into $highs_tools"
    highs_python=python3
    if ! python3 -m pip --version >/dev/null 2>&1; then
        python3 -m venv "$highs_tools/venv"
        highs_python=$highs_tools/venv/bin/python
    fi
    "$highs_python" -m pip install --quiet --disable-pip-version-check --upgrade --target "$highs_tools" \
        'cmake>=3.24,<5' 'ninja>=1.11,<2' libclang==18.1.1
    touch "$highs_tools/complete"
fi

export PATH="$highs_tools/cmake/data/bin:$highs_tools/bin:$PATH"
export LIBCLANG_PATH="$highs_tools/clang/native"
export CMAKE_GENERATOR=Ninja
