#!/usr/bin/env bash
# Runs a Python whose extension was built with TALLYMARK_SANITIZE, by GCC on Linux.
set -euo pipefail

runtime=$("${CXX:-c++}" -print-file-name=libasan.so)
if [[ ! -e $runtime ]]; then
  echo "${CXX:-c++} has no libasan.so. Set CXX to a GCC that has." >&2
  exit 2
fi
# Python is not instrumented, so the runtime must load first, and libstdc++ for it to see throws.
export LD_PRELOAD="$runtime $("${CXX:-c++}" -print-file-name=libstdc++.so)"
# Pools would hide the ends of Python's and Arrow's buffers.
export PYTHONMALLOC=malloc ARROW_DEFAULT_MEMORY_POOL=system
# Python does not free everything as it exits. An abort lets it print where it was.
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:abort_on_error=1
export UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1
exec "$@"
