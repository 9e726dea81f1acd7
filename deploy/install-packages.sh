#!/usr/bin/env bash
# Installs Debian packages for their programs alone: no service of theirs starts, now or at boot.
# Run as root by bootstrap.sh.
set -euo pipefail

policy=/usr/sbin/policy-rc.d
saved=$policy.before-sojourn

installed() {
  dpkg-query -W -f '${db:Status-Status} ${binary:Package}\n' | sed -n 's/^installed //p' | sort
}

disable_services() {
  local package file
  for package in $(comm -13 <(echo "$before") <(installed)); do
    dpkg-query -L "$package" | while read -r file; do
      case $file in
        /etc/init.d/*) update-rc.d "${file##*/}" disable ;;
        */systemd/system/*.service | */systemd/system/*.timer | */systemd/system/*.socket)
          if command -v systemctl >/dev/null; then
            systemctl --quiet disable "${file##*/}"
          else
            DPKG_MAINTSCRIPT_PACKAGE=$package deb-systemd-helper disable "${file##*/}"
          fi
          ;;
      esac >/dev/null 2>&1 || true # Units without an [Install] section have nothing to disable.
    done
  done
}

finish() {
  rm -f "$policy"
  if [[ -e $saved || -L $saved ]]; then mv "$saved" "$policy"; fi
  disable_services
}

export DEBIAN_FRONTEND=noninteractive
export PATH=$PATH:/usr/sbin:/sbin
before=$(installed)
apt-get update -qq || echo "bootstrap: some package lists are out of date; trying with those" >&2

# Debian asks this program before it starts a service, and 101 means no.
if [[ -e $policy || -L $policy ]]; then mv -n "$policy" "$saved"; fi
trap finish EXIT
printf '#!/bin/sh\nexit 101\n' >"$policy"
chmod 755 "$policy"
apt-get install -y -qq --no-install-recommends --no-remove -o DPkg::Lock::Timeout=120 "$@"
