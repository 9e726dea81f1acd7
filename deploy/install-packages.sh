#!/usr/bin/env bash
# Installs Debian packages for their programs alone: no service of theirs starts, now or at boot.
# Run as root by bootstrap.sh.
set -euo pipefail

policy=/usr/sbin/policy-rc.d
saved=$policy.before-sojourn
mark="# Only while sojourn's bootstrap installs packages."

disable_services() {
  local package file
  for package in $new; do
    { dpkg-query -L "$package" 2>/dev/null || true; } | while read -r file; do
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
apt-get update -qq || echo "bootstrap: some package lists are out of date; trying with those" >&2
install=(apt-get install -y --no-install-recommends --no-remove -o DPkg::Lock::Timeout=120)
# By the plan, so that what others install meanwhile is left alone. An upgrade has [VERSION] here.
new=$("${install[@]}" --simulate "$@" | sed -n 's/^Inst \([^ ]*\) (.*/\1/p')

# Debian asks this program before it starts a service, and 101 means no. A run that was killed has
# left its own, which is not the host's to keep.
if [[ -e $policy || -L $policy ]] && ! grep -qsF "$mark" "$policy"; then
  mv -n "$policy" "$saved"
fi
trap finish EXIT
printf '#!/bin/sh\n%s\nexit 101\n' "$mark" >"$policy"
chmod 755 "$policy"
"${install[@]}" -qq "$@"
