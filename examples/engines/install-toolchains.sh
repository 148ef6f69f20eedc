#!/bin/sh
# Installs the Debian packages that the engines need besides go, a JDK, maven, node and g++.
set -eu

package=libquickfix-dev

if ! command -v apt-get >/dev/null; then
    echo "This system has no apt-get: install the QuickFIX C++ 1.15.1 library and headers by hand." >&2
    exit 2
fi
if dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed'; then
    exit 0
fi

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "$package"
