#!/bin/sh
# Installs those of the named Debian or Ubuntu packages that are missing, and says so.
set -eu
if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian or Ubuntu. If the build fails, use conda with environment.yml, or install your system's: $*"
  exit 0
fi
missing=
for package; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
echo "Installing with apt-get:$missing"
[ "$(id -u)" = 0 ] || echo "Without root, use conda instead: conda env create -f environment.yml && conda activate tsvd"
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
