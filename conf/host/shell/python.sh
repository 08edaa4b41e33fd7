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
# shellcheck disable=SC2120
embedded_python() {
  uwsgi=$(PATH=$PATH:$sbin command -v "${1:-uwsgi}") || fail "uwsgi is not installed"
  # An embedded Python takes its library from the first python3 on PATH, so uWSGI's own folder comes first.
  answer=$(env -i HOME="${HOME-}" LD_LIBRARY_PATH="${LD_LIBRARY_PATH-}" PYENV_VERSION="${PYENV_VERSION-}" \
    PATH="${uwsgi%/*}:$PATH" "$uwsgi" --plugin python3 --pyrun /dev/stdin 2>&1 <<'PYTHON'
import array, os, sys, sysconfig  # array is compiled, and fails under a uWSGI that was built for another release.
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

version_of() { "$1" -I -S -c 'import sys; print("%d.%d.%d" % sys.version_info[:3])' 2>/dev/null; }

# uwsgi_home TOOLS PYTHON: where provision builds a uWSGI for that interpreter.
uwsgi_home() { printf '%s/uwsgi-%s\n' "$1" "$(realpath "$2" | sha256sum | cut -c1-12)"; }

# pythons_named TOOLS WANTED…: where each minor version, or path, may be.
pythons_named() {
  tools=$1
  shift
  of_uv=$(uv python dir 2>/dev/null) || of_uv=${UV_PYTHON_INSTALL_DIR:-${HOME-}/.local/share/uv/python}
  of_pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME-}/.pyenv")}
  for wanted; do
    case $wanted in /*) printf '%s\n' "$wanted" && continue ;; esac
    # A shim of pyenv's runs whichever version the current folder asks for.
    printf '%s\n' "$PATH" | tr : '\n' | while IFS= read -r folder; do
      case $folder in */shims) ;; /*) printf '%s\n' "$folder/python$wanted" ;; esac
    done
    for folder in "$tools/conda-$wanted".* "$tools/pythons/cpython-$wanted".* "$of_uv/cpython-$wanted".* \
      "$of_pyenv/versions/$wanted".*; do
      printf '%s\n' "$folder/bin/python$wanted"
    done
  done
}

# list_pythons TOOLS USER WANTED…: a line for each that runs, with tabs between its version, its path, its uWSGI and
# whether USER may run it. A uWSGI counts only if it shows that it embeds that version.
list_pythons() {
  tools=$1 user=$2
  shift 2
  pythons_named "$tools" "$@" | while IFS= read -r found; do
    [ -x "$found" ] || continue
    version=$(version_of "$found" </dev/null) || continue
    real=$(realpath "$found") server='' access=open
    for one in "${found%/*}/uwsgi" "${real%/*}/uwsgi" "$(uwsgi_home "$tools" "$found")/bin/uwsgi"; do
      [ -x "$one" ] || continue
      inside=$(embedded_python "$one" 2>/dev/null) || continue
      if [ "${inside##*/python}" = "${version%.*}" ]; then server=$one && break; fi
    done
    if [ -n "$user" ] && [ "$(id -u)" = 0 ] && group=$(id -g "$user" 2>/dev/null); then
      setpriv --reuid "$user" --regid "$group" --init-groups test -x "$real" -a -x "${server:-$real}" || access=closed
    fi
    printf '%s\t%s\t%s\t%s\n' "$version" "$real" "$server" "$access"
  done
}

# examine_wish FINDER TOOLS USER WANTED: for doctor, whether the next build would find the Python of app.python.
examine_wish() {
  if own=$("$1" 2>/dev/null); then case $(version_of "$own"). in "$4".*) return ;; esac; fi
  minor=$4
  case $4 in /*) ;; *) minor=$(echo "$4" | cut -d. -f1,2) ;; esac
  list_pythons "$2" "$3" "$minor" | awk -F '\t' -v wanted="$4" -v finder="$1" '
    (wanted ~ /^\// || index($1 ".", wanted ".") == 1) && ($3 || finder != "embedded_python") && $4 == "open" { found = 1 }
    END { if (!found) print "python app.python asks for Python " wanted ", and this host has none that the app can use" }'
}
