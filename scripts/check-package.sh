#!/usr/bin/env bash
# Installs the committed project outside the checkout, from a tarball and from a git URL, and uses it as a user would.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export KX_CACHE_DIR="$work/cache"
cp -r "$root/fixtures" "$work/fixtures"

try_program() {
  # The layout of the help lies in a file of its own.
  "$1" diagnose --help | grep '^EXIT STATUS'
  "$1" diagnose -r "$work/fixtures/kexts" "$work/fixtures/kexts/Driver.kext" | grep ': no problem found'
  "$1" symbols -s "$work/syms" -r "$work/fixtures/kexts" -a com.example.probe@0xffffff7f82000000 | grep 'probe.sym'
  tar -czf "$work/kexts.tgz" -C "$work/fixtures" kexts
  python3 -m zipfile -c "$work/kexts.zip" "$work/kexts.tgz"
  "$1" diagnose "$work/kexts.zip" | grep 'kexts.tgz/kexts/Driver.kext: no problem found'
  # The C++ name makes it load the demangler, which is not bundled.
  sed 's/0xffffff8000451a2a$/& mach_kernel : __ZN1A1bEv/' "$work/fixtures/panic.txt" | "$1" panic -r "$work/fixtures/kexts" - >"$work/frames"
  grep 'A::b()' "$work/frames" && grep 'parse.c:9' "$work/frames"
}

try_library() {
  cat >main.ts <<'SOURCE'
import { type Diagnostic, diagnose, generateSymbols, symbolicate } from 'kx-kext';

const problems: Diagnostic[] = diagnose({ kexts: ['../fixtures/kexts/Driver.kext'] }).kexts.flatMap((kext) => kext.diagnostics);
if (problems[0]?.rule !== 'dependency-not-found') throw new Error('wrong diagnosis');
if (symbolicate({ report: '0x10 : 0x20' }).frames[0]?.address !== '0x20') throw new Error('wrong frame');
// @ts-expect-error An address is a bigint.
export const misuse = () => generateSymbols({ addresses: [{ id: 'a', address: 1 }] });
SOURCE
  "$root/node_modules/.bin/tsc" --strict --module nodenext --target es2022 main.ts
  node main.js
}

tarball="$work/$(cd "$root" && npm pack --silent --pack-destination "$work" | tail -n 1)"
if tar -tzf "$tarball" | grep -vE '^package/(bin/|dist/|docs/|man/|LICENSE$|README\.md$|package\.json$)'; then
  echo 'the package holds the files above, which it does not need' >&2
  exit 1
fi
tar -xzOf "$tarball" package/dist/THIRD-PARTY-LICENSES.txt | grep '^== @oclif/core'

for page in $(grep -oE '\]\((docs/[^)#]+)' "$root/README.md" | cut -c3-); do tar -tzf "$tarball" "package/$page" >/dev/null; done

for source in "$tarball" "git+file://$root"; do
  project=$(mktemp -d "$work/project-XXXX")
  cd "$project"
  echo '{ "private": true, "type": "module" }' >package.json
  npm install --silent "$source"
  try_program node_modules/.bin/kx
  try_library
  mandoc -Tlint node_modules/kx-kext/man/*.1
done

# The README's global install from a git URL.
cd "$(mktemp -d "$work/empty-XXXX")"
npm install --silent --global --prefix "$work/global" "./$(npm pack --silent "git+file://$root")"
try_program "$work/global/bin/kx"
ls "$work/global/share/man/man1/kx.1" "$work/global/share/man/man1/kx-diagnose.1"
echo 'The package works.'
