# shellcheck shell=sh
# exchange FORMAT SECONDS MOST HOST PORT SOCAT_ADDRESS SOCAT_SECONDS PYTHON: sends what printf makes of FORMAT, and
# prints the answer. No tool half-closes: nginx takes that for a client that left.
has() { command -v "$1" >/dev/null; }
# shellcheck disable=SC2059
ask() { printf "$format" | BASH_ENV='' timeout "$limit" "$@"; }
capped() { { code=$({ { ask "$@"; echo $? >&4; } | head -c "$most" >&3; } 4>&1); } 3>&1; return "$code"; }
exchange() {
  format=$1 limit=$2 most=$3
  # shellcheck disable=SC2016
  if has bash; then ask bash --norc -c 'exec 3<>"/dev/tcp/$1/$2" && cat >&3 && exec head -c "$3" <&3' bash "$4" "$5" "$3"
  elif has python3; then ask python3 -ISc "$8" "$4" "$5" "$3"
  elif has socat; then capped socat -t "$7" - "$6,shut-none"
  else capped nc "$4" "$5"
  fi
}
