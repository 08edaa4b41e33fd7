# shellcheck shell=sh
# Removes what slots keeps in a root, once its builds have gone. Runs in the root. A root may hold the user's own
# files too, so a folder that is not wholly ours is removed only when it is empty.

wipe() { rm -rf -- "$@" 2>/dev/null || { chmod -R u+rwX -- "$@" 2>/dev/null || :; rm -rf -- "$@"; }; }
drop_empty() { rmdir -- "$@" 2>/dev/null || :; }

# list_data FOLDER…: prints those that hold anything.
list_data() {
  for folder; do
    if [ -d "$folder" ] && [ -n "$(find "$folder/" -mindepth 1 ! -type d -print -quit)" ]; then echo "$folder"; fi
  done
}

remove_remains() {
  wipe assets/static deps/wheelhouse builds/_live.new builds/_stage.new
  for log in logs/*; do
    name=${log#logs/} && name=${name%.[123]}
    case $name in
    nginx-*.log | emperor.log | notify.log | timer-*.log) rm -f "$log" ;;
    *.log)
      # A slot always has the log of its build, by which `a.log` is told from a stranger's `app.log`.
      case " $* " in *" ${name%%.*} "*) rm -f "$log" ;; esac
      ;;
    esac
  done
  drop_empty logs builds deps
}

logged_slots() {
  for log in logs/[a-z].build.log logs/[a-z][a-z].build.log logs/[a-z][a-z][a-z].build.log; do
    if [ -f "$log" ]; then log=${log#logs/} && echo "${log%%.*}"; fi
  done
}

# purge FOLDER…: one that is a link or a mount is the user's own, and is only emptied.
purge() {
  for folder; do
    [ -d "$folder" ] || continue
    for entry in "$folder"/* "$folder"/.[!.]* "$folder"/..?*; do wipe "$entry"; done
  done
}

# drop_folders FOLDER…: those that hold nothing but folders.
drop_folders() {
  for folder; do
    if [ -d "$folder" ] && [ -z "$(list_data "$folder")" ]; then find "$folder" -depth -type d -delete 2>/dev/null || :; fi
  done
  drop_empty assets
}

# What stays says whose data this is, and that hooks.setup has run on it.
trim_state() {
  # Copies may still be being made for the next build.
  for lock in state/python/lock state/source/slots.lock; do [ ! -f $lock ] || flock -w 25 $lock true || :; done
  for entry in state/*; do
    case ${entry#state/} in
    format | project | ledger.json | history.jsonl | lock | working | holder) ;;
    *) wipe "$entry" ;;
    esac
  done
}

# remove_root: prints what else the root holds, if that keeps it from going.
remove_root() {
  # While its format is there, a second destroy can finish the first.
  trim_state && wipe state
  if [ "$(ls -A)" = .gitignore ] && [ "$(cat .gitignore)" = '*' ]; then rm .gitignore; fi
  ls -A
  drop_empty "$PWD"
}
