#!/bin/sh
# Installs the Debian packages that `make test-engines` needs besides go, a JDK, maven, node and g++.
set -eu

packages="libquickfix-dev tcpdump tshark chromium chromium-driver"

if ! command -v apt-get >/dev/null; then
    echo "This system has no apt-get. Install these by hand, with QuickFIX C++ at 1.15.1: $packages." >&2
    exit 2
fi
missing=
for package in $packages; do
    if ! dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed'; then
        missing="$missing $package"
    fi
done
if [ -z "$missing" ]; then
    exit 0
fi

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

as_root apt-get update -qq
# shellcheck disable=SC2086
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $missing
