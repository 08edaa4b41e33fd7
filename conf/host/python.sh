# shellcheck shell=sh
# Finds the Python that a build's virtualenv is made from. Each function prints its path.
sbin=/usr/local/sbin:/usr/sbin:/sbin

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

system_python() {
  [ ! -x /usr/bin/python3 ] || { echo /usr/bin/python3 && return; }
  command -v python3 || fail "python3 is not installed"
}

# Only uWSGI knows which Python it embeds. One from pip has it built in, and goes on without the plugin.
embedded_python() {
  uwsgi=$(PATH=$PATH:$sbin command -v uwsgi) || fail "uwsgi is not installed"
  # An embedded Python takes its library from the first python3 on PATH, so uWSGI's own folder comes first.
  answer=$(env -i HOME="${HOME-}" LD_LIBRARY_PATH="${LD_LIBRARY_PATH-}" PYENV_VERSION="${PYENV_VERSION-}" \
    PATH="${uwsgi%/*}:$PATH" "$uwsgi" --plugin python3 --pyrun /dev/stdin 2>&1 <<'PYTHON'
import os, sys, sysconfig
name = "python%d.%d" % sys.version_info[:2]
paths = [os.path.join(folder, name) for folder in (sysconfig.get_config_var("BINDIR"), sys.base_prefix + "/bin")]
print("\nembedded=%s" % next(filter(os.path.exists, paths), paths[0]), flush=True)
os._exit(0)
PYTHON
  ) || true
  case $answer in
  *embedded=*) python=${answer##*embedded=} ;;
  *) fail "$answer" "$uwsgi cannot run Python: install its plugin (Debian: uwsgi-plugin-python3)" ;;
  esac
  [ -x "$python" ] || fail "uWSGI embeds ${python##*/}, but $python is not installed"
  printf '%s\n' "$python"
}

# The same kind of Python as the virtualenv $1 was made from, on another host.
python_like() {
  if [ -e "$1/.slots-embedded" ]; then embedded_python; else system_python; fi
}
