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
  stat -fc 'disk %S %b %a %c %d' "$near"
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
    venv=${folder%/lib/*}
    if [ -e "$venv/.slots-chosen" ]; then
      for part in "$venv/bin/python" "$venv/.slots-uwsgi"; do
        [ ! -L "$part" ] || [ -x "$part" ] || echo "python build ${slot%%/*} needs $(realpath -m "$part"), which is gone"
      done
      continue
    fi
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

# examine_rights USER: how that user can become root, if it can.
examine_rights() {
  uid=$(id -u -- "$1" 2>/dev/null) || return 0
  if [ "$uid" = 0 ]; then echo "rights $1 root" && return; fi
  for group in $(id -nG -- "$1"); do
    case $group in
    docker | lxd | disk) echo "rights $1 $group" ;;
    sudo | admin | wheel) if command -v sudo >/dev/null; then echo "rights $1 sudo"; fi ;;
    esac
  done
  # Only root may list another user's rules. No password is asked for, and no command is run.
  case $(id -u) in 0 | "$uid") ;; *) return 0 ;; esac
  case $(LC_ALL=C timeout 10 sudo -n -l -U "$1" 2>/dev/null) in *"may run the following"*) echo "rights $1 sudo" ;; esac
}

# examine_modes read|write PATH…: those that every user of the host may read, or write.
examine_modes() {
  how=$1
  shift
  for path; do
    case $how$(stat -Lc %A "$path" 2>/dev/null) in read???????r?? | write????????w[x-]) ;; *) continue ;; esac
    folder=$(realpath "$path")
    while folder=${folder%/*} && [ -n "$folder" ]; do
      case $(stat -c %A "$folder") in *[xt]) ;; *) continue 2 ;; esac
    done
    echo "open-to-$how $path"
  done
}

# examine_served FOLDER: files near its top that look like a database, a private key or settings.
examine_served() {
  [ -d "$1" ] || return 0
  timeout 5 find "$1/" -maxdepth 3 -name '.?*' -prune -o -type f \( -name '*.sqlite' -o -name '*.sqlite3' -o \
    -name slots.yaml -o -name id_rsa -o -name id_ed25519 -o \
    \( -name '*.pem' -o -name '*.key' \) -size -64k -exec grep -qs 'PRIVATE KEY' {} \; \) -printf 'served %p\n' 2>/dev/null |
    head -n 5
}
