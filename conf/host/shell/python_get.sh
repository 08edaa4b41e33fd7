# shellcheck shell=sh disable=SC2154
# How provision gets Pythons, their uWSGI and their tools. It follows python.sh, and puts everything below $tools,
# where app.user can read it too. Each function fails, and leaves nothing, unless what it got runs.
umask 022
mkdir -p "$tools/bin"
cd "$tools" || exit
export PATH="$tools/bin:$PATH" PIP_NO_INPUT=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_RETRIES=1 PIP_DEFAULT_TIMEOUT=20

drop() { rm -rf "$1" && return 1; }

# from_index PYTHON FOLDER NAME
from_index() {
  rm -rf "$2"
  { "$1" -m venv "$2" && "$2/bin/python" -m pip install --quiet --no-cache-dir "$3"; } || drop "$2"
}

# from_conda FOLDER PACKAGE…
from_conda() {
  command -v micromamba >/dev/null || return
  folder=$1
  shift
  rm -rf "$folder"
  micromamba create -y -q -p "$folder" --override-channels -c conda-forge "$@" || drop "$folder"
}

# get_tool NAME: uv, poetry or pipenv.
get_tool() {
  home=$tools/$1
  from_index "$(system_python)" "$home" "$1" || from_conda "$home" "$1" || return
  "$home/bin/$1" --version || drop "$home" || return
  ln -sfn "$home/bin/$1" "$tools/bin/$1"
}

# get_python VERSION
get_python() {
  command -v uv >/dev/null || get_tool uv || return
  UV_PYTHON_INSTALL_DIR=$tools/pythons UV_PYTHON_BIN_DIR=$tools/pythons/.bin uv python install --no-config "$1"
}

# get_uwsgi PYTHON: compiles it. The Pythons of uv name the compiler and the folders of the machine that built them.
get_uwsgi() (
  home=$(uwsgi_home "$tools" "$1") library=${1%/bin/*}/lib
  export CC="${CC:-gcc}" LIBRARY_PATH="$library" LD_RUN_PATH="$library" PIP_NO_BINARY=uwsgi
  # The host's libxml2, and the libraries that it loads, would take the place of those that the app's modules bring.
  export UWSGI_PROFILE_OVERRIDE=xml=no
  from_index "$1" "$home" uwsgi || exit
  (embedded_python "$home/bin/uwsgi") || drop "$home"
)

# get_both VERSION [uwsgi]: ready built, for a host that has micromamba.
get_both() {
  # Never the folder of an earlier one, on which a build may be running.
  home=$tools/conda-$1.$(date +%s)
  from_conda "$home" "python=$1" ${2:+"$2"} || return
  [ -n "${2-}" ] || return 0
  # conda-forge's uWSGI has one release of Python built in, and may crash on the compiled modules of another.
  inside=$("$home/bin/uwsgi" --python-version) || drop "$home" || return
  [ "$inside" = "$(version_of "$home/bin/python")" ] || from_conda "$home" "python=$inside" "$2" || return
  (embedded_python "$home/bin/uwsgi") || drop "$home"
}
