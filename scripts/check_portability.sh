#!/usr/bin/env bash
# Checks, on x86-64 Linux, the code that this processor may be unable to run: the AVX-512 kernels
# through SIMDe, and aarch64 through a cross compiler and QEMU. `make portability` calls it.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${1:-.venv/bin/python} # one that has nanobind
host=${CXX:-g++}
cross=aarch64-linux-gnu-g++
out=build/portability
# The flags that the extension is built with.
flags=(-std=c++20 -Inative -Wall -Wextra -fvisibility=hidden -ffp-contract=off -fno-math-errno)
checked=(native/hash/{hasher,xxh3}.cpp native/keys/{flat,nested,stored,names}.cpp
  native/distinct/packing.cpp native/simd/{portable,avx2,dispatch}.cpp tests/native/check_kernels.cpp)

lacks() {
  echo "$1 is missing. On Debian or Ubuntu: apt-get install $2" >&2
  exit 2
}
command -v "$host" >/dev/null || lacks "$host" g++
command -v $cross >/dev/null || lacks $cross g++-aarch64-linux-gnu
command -v qemu-aarch64 >/dev/null || lacks qemu-aarch64 qemu-user
"$host" -E -x c++ - <<<'#include <simde/simde-common.h>' &>/dev/null || lacks SIMDe libsimde-dev

# compile FOLDER COMMAND...: compiles each source named on stdin to FOLDER/SOURCE.o.
compile() {
  local folder=$1
  shift
  find native tests/native -type d -exec mkdir -p "$folder/{}" \;
  xargs -P "$(nproc)" -I{} "$@" "${flags[@]}" -c {} -o "$folder/{}.o"
}
objects=("${checked[@]/%/.o}")
rm -rf $out

echo "x86-64, with AVX-512 emulated by SIMDe, under AddressSanitizer and UBSan"
sanitize=(-fsanitize=address,undefined -fno-sanitize-recover=all)
printf '%s\n' "${checked[@]}" | compile $out/x86-64 "$host" -O1 -Wno-psabi "${sanitize[@]}"
"$host" "${sanitize[@]}" "${objects[@]/#/$out/x86-64/}" -o $out/x86-64/check
$out/x86-64/check docs/keys.md >$out/x86-64/digests

echo "aarch64: compiling all of native/"
# The host's Python headers serve, since both targets are little-endian with 64-bit longs. Debian's
# pyconfig.h looks for a file under the target's name, so that name leads to the host's.
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
nanobind=$("$python" -c 'import nanobind; print(nanobind.include_dir())')
mkdir -p $out/include/aarch64-linux-gnu
ln -s "/usr/include/x86_64-linux-gnu/${headers##*/}" $out/include/aarch64-linux-gnu/
includes=(-isystem "$headers" -isystem "$nanobind" -isystem $out/include)
find native tests/native/check_kernels.cpp -name '*.cpp' -not -path 'native/bind/*' |
  compile $out/aarch64 $cross -O3 "${includes[@]}"
find native/bind -name '*.cpp' | compile $out/aarch64 $cross -O0 "${includes[@]}"

echo "aarch64, under QEMU"
$cross -static "${objects[@]/#/$out/aarch64/}" -o $out/aarch64/check
qemu-aarch64 $out/aarch64/check docs/keys.md >$out/aarch64/digests
diff $out/x86-64/digests $out/aarch64/digests
echo "Every form gives the same bits on both architectures."
