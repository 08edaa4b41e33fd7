# shellcheck shell=sh
# What slots doctor asks a host, a fact a line. Nothing here writes. It follows python.sh.

# examine_root ROOT: whether the root could be written, and how much room it has.
examine_root() {
  near=$1
  while [ ! -e "$near" ]; do near=$(dirname "$near"); done
  for folder in "$near" "$1/builds" "$1/state" "$1/logs" "$1/assets/static" "$1/deps"; do
    [ -e "$folder" ] || continue
    # Root may write anywhere, so for it the owner's own permission is what counts.
    case $(stat -Lc %A "$folder") in d?w*) if [ -w "$folder" ] && [ -x "$folder" ]; then continue; fi ;; esac
    stat -Lc 'unwritable %U %a %n' "$folder"
    break
  done
  stat -fc 'disk %S %a %c %d' "$near"
  for file in "$1/state/token" "$1"/builds/[a-z]*/env "$1"/builds/[a-z]*/secrets.json; do
    case $(stat -c %A "$file" 2>/dev/null) in ???????r*) echo "exposed $file" ;; esac
  done
}

examine_nginx() {
  command -v nginx >/dev/null || return 0
  echo "version nginx $(nginx -v 2>&1)"
  case $(nginx -V 2>&1) in *http_realip_module*) ;; *) echo "module realip" ;; esac
  for file; do [ -r "$file" ] || echo "unreadable $file"; done
}

# examine_uwsgi PLUGIN…: one that is built in is listed too, after a complaint that it has no file.
examine_uwsgi() {
  command -v uwsgi >/dev/null || return 0
  echo "version uWSGI $(uwsgi --version 2>&1)"
  for plugin; do
    timeout 10 uwsgi --plugin "$plugin" --plugins-list 2>&1 | {
      while read -r line; do
        case ${line#*: } in "$plugin" | "${plugin%%[0-9]*}") found=yes ;; esac
      done
      [ -n "${found-}" ] || echo "plugin $plugin"
    }
  done
}

# examine_python embedded_python|system_python
examine_python() {
  if ! python=$(PYTHONDONTWRITEBYTECODE=1 "$1" 2>&1); then
    printf 'python %s\n' "$python" | tail -n 1 | { read -r line && echo "python ${line#python }"; }
    return
  fi
  "$python" -I -B -c 'import glob, importlib.util, sys
print("version Python %d.%d.%d" % sys.version_info[:3])
if not (importlib.util.find_spec("ensurepip") or glob.glob("/usr/share/python-wheels/pip-*.whl")):
    print("no-pip " + sys.executable)' || echo "python $python does not run"
}

# examine_venvs ROOT: the Python that each build was made for.
examine_venvs() {
  for folder in "$1"/builds/[a-z]*/venv/lib/python3.*; do
    [ -d "$folder" ] || continue
    slot=${folder#"$1"/builds/}
    echo "venv ${slot%%/*} ${folder##*/python}"
  done
}

examine_docker() {
  command -v docker >/dev/null || return 0
  if said=$(timeout 10 docker version --format '{{.Server.Version}}' 2>/dev/null); then
    echo "version Docker $said"
  else
    echo no-engine
  fi
}
