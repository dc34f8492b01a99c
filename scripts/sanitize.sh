#!/usr/bin/env bash
# Run the tests on a copy whose kernels have bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
# Usage: sanitize.sh BIN [pytest options], where BIN holds a Python with the test tools. Needs GCC on Linux.
set -euo pipefail
python=$(cd "$1" && pwd)/python
root=$PWD
copy=$root/build/sanitize

rm -rf "$copy" && mkdir -p "$copy"
tar --exclude='*.so' -cf - pspm csrc setup.py pyproject.toml README.md LICENSE | tar -xf - -C "$copy"
cd "$copy"
PSPM_SANITIZE=1 CC=gcc "$python" setup.py -q build_ext --inplace

# Python itself is not instrumented, so the runtime must be loaded first, with the C++ library that it hooks.
# The interpreter never frees everything at exit; the tests check our own memory for growth instead.
export LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
export PYTHONMALLOC=malloc PYTHONPATH=$copy
"$python" -c "import os, pspm._kernels.lif as kernel; assert kernel.__file__.startswith(os.getcwd())"
"$python" -m pytest -q --capture=sys "$root/tests" "${@:2}"
