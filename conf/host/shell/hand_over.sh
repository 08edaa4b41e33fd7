# shellcheck shell=sh
# hand_over USER FORMER…: gives the app's data to USER, as far as it belongs to the accounts of the other builds.
# It runs as root, in the root. The app may plant links in its data at any moment, so root only runs chown -h, from
# inside each folder, and passes over files that have a second name. What follows links runs as the files' owner.
hand_over() {
  PATH=/usr/sbin:/usr/bin:/sbin:/bin
  to=$(id -u "$1")
  shift
  # The two folders themselves may be links of the operator's, since only root can replace them.
  for folder in shared/. assets/media/.; do
    for from in $({ stat -c %u "$folder" && for former; do uids_of "$former"; done; } | sort -u); do
      [ "$from" != "$to" ] || continue
      [ "$from" = 0 ] || keep_writable "$folder" "$from" "$to"
      # A running app removes files as they are found. What was missed shows in the next function.
      find "$folder" -mindepth 1 -uid "$from" \( -type d -o -links 1 \) -execdir chown -h "$to" {} + 2>/dev/null || :
    done
    chown "$to" "$folder"
  done
}

# An image's own user is unknown here, and shows only in what it wrote.
uids_of() {
  if [ "$1" = :image ]; then
    echo 0 && find shared/. assets/media/. -printf '%U\n'
  else
    id -u "$1" 2>/dev/null || :
  fi
}

# keep_writable FOLDER FROM TO: the build that still serves must go on writing. An ACL also covers the files that
# either makes later. Without one, the files stay in their old group, which may then write.
keep_writable() {
  both=u:$2:rwX,u:$3:rwX
  if setfacl -m "$both" "$1" 2>/dev/null; then acl=yes; else acl=; fi
  set -- setpriv --reuid "$2" --regid "$(id -g "$2" 2>/dev/null || echo 0)" --clear-groups \
    find "$1" -uid "$2" \( -type d -o -type f \)
  if [ -n "$acl" ]; then
    "$@" -exec setfacl -m "$both" {} + -type d -exec setfacl -d -m "$both" {} + 2>/dev/null || :
  else
    "$@" -exec chmod g+rwX {} + 2>/dev/null || :
  fi
}

# closed_to USER PATH…: prints those that the user cannot write.
closed_to() {
  user=$1
  shift
  # shellcheck disable=SC2016
  setpriv --reuid "$user" --regid "$(id -g "$user")" --init-groups \
    sh -c 'for path; do [ ! -e "$path" ] || [ -w "$path" ] || echo "$path"; done' sh "$@"
}
