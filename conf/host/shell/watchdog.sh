# shellcheck shell=sh
# Ends process groups: when told to, and all that it watches when its stdin closes.
trap '' HUP INT TERM PIPE
exec 2>/dev/null
end() {
  kill -TERM "-$1" || kill -TERM "$1" || return
  (
    for _ in 1 2 3 4 5 6 7 8 9 10; do sleep 0.2; kill -0 "-$1" || kill -0 "$1" || exit; done
    kill -KILL "-$1" || kill -KILL "$1"
  ) </dev/null >/dev/null &
}
watched=' '
while read -r verb pid columns rows; do
  case $verb in
    watch) watched="$watched$pid " ;;
    forget) case $watched in *" $pid "*) watched="${watched%% "$pid" *} ${watched#* "$pid" }" ;; esac ;;
    end) end "$pid" ;;
    resize) stty -F "/proc/$pid/fd/0" cols "$columns" rows "$rows" ;;
  esac
done
for pid in $watched; do end "$pid"; done
