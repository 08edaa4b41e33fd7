# shellcheck shell=sh disable=SC2154
# Runs a command as the app does: as its user, in its folder, with its environment. Installed as builds/SLOT/run,
# below the lines that set slots_user and slots_path, and that define slots_export.
slots_export
slots_build=$SLOTS_ROOT/builds/$SLOTS_SLOT
if [ -d "$slots_build/container" ]; then exec sh "$slots_build/container/control" run "$@"; fi
if [ -n "$slots_user" ] && [ "$(id -u)" != "$(id -u "$slots_user")" ]; then
  HOME=$(getent passwd "$slots_user" | cut -d: -f6)
  export HOME USER="$slots_user" LOGNAME="$slots_user"
  exec setpriv --reuid "$USER" --regid "$(id -g "$USER")" --init-groups --pdeathsig keep sh "$slots_build/run" "$@"
fi
cd "$slots_build/app" || exit
if [ -L "$slots_build/app" ]; then cd -P . || exit; fi
export PATH="$slots_path"
unset PYTHONHOME VIRTUAL_ENV
# The server never has a developer's own, and a hook that did would migrate another database.
unset DATABASE_URL DJANGO_SETTINGS_MODULE DJANGO_CONFIGURATION
# shellcheck source=/dev/null
. "$slots_build/env"
# Again, because the PORT of a developer's .env must not move the app off its slot.
slots_export
# shellcheck source=/dev/null
if [ -f "$slots_build/toolchains" ]; then . "$slots_build/toolchains"; fi
if [ -d "$slots_build/venv" ]; then export VIRTUAL_ENV="$slots_build/venv" PATH="$slots_build/venv/bin:$PATH"; fi
exec "$@"
