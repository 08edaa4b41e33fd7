# shellcheck shell=sh disable=SC2154,SC1090,SC2030,SC2031
# The certificates at an edge, one for each name. These functions follow those of edge.sh, and run in the edge's root.
#
#   sites/ID/private/settings    the project's choices, as variables
#   certs/ID/NAME/current        a link to a folder with chain.pem, key.pem and life: FROM TO DUE SOURCE
#   certs/ID/NAME/failure        the last attempt, if it failed: NEXT COUNT HOLD REASON
#   certs/ID/NAME/asked          the CA's latest answers: TIME issued|refused
# Times are seconds since 1970. The CA is not asked before HOLD, even by an operator.

# A user's chain may have the key in the same file.
certificate_seal() {
  chgrp "$(edge_group)" "$1"/*.pem && chmod 640 "$1"/*.pem && chmod 755 "$1" &&
    slots_flush "$1"/* "$1"
}

certificate_time() { date -d "$(openssl x509 -in "$1" -noout "-$2" | cut -d= -f2)" +%s; }

# certificate_install FOLDER CHAIN KEY SOURCE: serves that pair from the next handshake on, or prints why not.
certificate_install() {
  new=$(mktemp -d "$1/pair.XXXXXXXX") || return
  if ! certificate_prepare "$@" 2>&1; then rm -rf "$new" && return 1; fi
  before=$(readlink "$1/current") || :
  edge_link "$1/current" "${new##*/}" 2>&1 && slots_flush "$1" || return
  # A handshake may just have resolved the link to the pair before.
  for pair in "$1"/pair.*; do
    case ${pair##*/} in "${new##*/}" | "$before") ;; *) rm -rf "$pair" ;; esac
  done
}

certificate_prepare() {
  cat -- "$2" >"$new/chain.pem" && cat -- "$3" >"$new/key.pem" || return
  public=$(openssl x509 -in "$new/chain.pem" -noout -pubkey 2>/dev/null) || { echo "$2 holds no certificate" && return 1; }
  derived=$(openssl pkey -in "$new/key.pem" -passin pass: -pubout 2>/dev/null) ||
    { echo "$3 holds no key, or one with a passphrase" && return 1; }
  [ "$public" = "$derived" ] || { echo "the key $3 does not belong to the certificate $2" && return 1; }
  # The edge reads the pair only in a handshake, where a refusal would come too late.
  printf '%s\n' "include $PWD/user.conf; error_log stderr; pid \"$new/pid\"; events {}" \
    "http { include $PWD/temp.conf; access_log off; server { listen unix:state/test.$$.sock ssl;" \
    "ssl_certificate chain.pem; ssl_certificate_key key.pem; } }" >"$new/test.conf"
  nginx -t -q -p "$PWD/" -c "$new/test.conf" && rm -f "$new/test.conf" "$new/pid" || return
  from=$(certificate_time "$new/chain.pem" startdate) && to=$(certificate_time "$new/chain.pem" enddate) || return
  # Due with a third of its life left. The scatter keeps a project's proxies from ordering at the same moment.
  scatter=$(($(od -An -N4 -tu4 /dev/urandom) % ((to - from) / 30 + 1)))
  echo "$from $to $((to - (to - from) / 3 - scatter)) $4" >"$new/life" && certificate_seal "$new"
}

# certificate_reachable NAME: prints why the CA would not find this project at that name.
# An address that does not answer is borne if another does: this host may have no route to it.
certificate_reachable() {
  addresses=$(getent ahosts "$1" | cut -d' ' -f1 | sort -u)
  [ -n "$addresses" ] || { echo "$1 has no address in DNS" && return 1; }
  read -r _ http _ <settings
  reached=
  for address in $addresses; do
    case $address in *:*) address=[$address] ;; esac
    for port in "$http" 80; do
      said=$(curl -q -gskL --noproxy '*' --proto-redir =http,https --max-redirs 3 -m 5 --max-filesize 100000 \
        --resolve "$1:$port:$address" "http://$1:$port/.well-known/acme-challenge/slots-check" | head -c 200 | tr -d '\0')
      if [ "$said" = "slots-check.$thumbprint" ]; then reached=yes && break; fi
      [ -z "$said" ] || { echo "$1 leads to $address, where another server answers" && return 1; }
      [ "$port" != 80 ] || break
    done
  done
  [ -n "$reached" ] || { echo "$1 leads to $(echo "$addresses" | xargs), where nothing answers on port 80" && return 1; }
}

# certificate_order FOLDER NAME: has lego obtain one, and installs it, or prints why not.
# lego gets a new folder each time, and finds the account by its key. So a CA that has lost the account makes it anew.
certificate_order() {
  work=$private/work
  server=${directory#https://} && server=$(echo "${server%%/*}" | tr : _)
  rm -rf "$work" && mkdir -p "$work/accounts/$server/$email/keys" &&
    cp "$private/account.key" "$work/accounts/$server/$email/keys/$email.key" || return
  if (certificate_lego "$2"); then
    echo "$now issued" >>"$1/asked"
    certificate_install "$1" "$work/certificates/pair.crt" "$work/certificates/pair.key" "$directory"
  else
    # Only a CA that has answered counts the attempt against its limits.
    if grep -qs 'urn:ietf:params:acme:error' "$work/log"; then echo "$now refused" >>"$1/asked"; fi
    false
  fi && code=0 || code=1
  rm -rf "$work"
  return "$code"
}

certificate_lego() {
  set -- --path "$work" --server "$directory" --email "$email" --accept-tos --domains "$1" --filename pair
  if [ -n "$provider" ]; then
    set -- "$@" --dns "$provider"
    for resolver in $resolvers; do set -- "$@" --dns.resolvers "$resolver"; done
    [ -n "$propagation" ] || set -- "$@" --dns.disable-cp
  else
    set -- "$@" --http --http.webroot "$work"
  fi
  if [ -n "$ca_file" ]; then
    [ -r "$ca_file" ] || { echo "proxy.acme.ca_file is neither on the operator's machine nor at $ca_file" && return 1; }
    export LEGO_CA_CERTIFICATES="$ca_file"
  fi
  . "./$private/env"
  if [ -n "${SLOTS_EAB_KID-}" ]; then
    # With this file, lego looks the account up by its key, and does not register it.
    printf '{"email":"%s"}\n' "$email" >"$work/accounts/$server/$email/account.json"
    set -- "$@" --eab
  fi
  if [ -n "${SLOTS_EAB_KID-}" ] && ! binding_register 2>"$work/log" 7>&-; then
    echo "no account could be made with proxy.acme.eab:"
  else
    timeout -k 5 900 lego "$@" run >/dev/null 2>"$work/log" 7>&- && return
    echo "lego ended with exit code $?:"
  fi
  # A provider's error may quote its credentials, and anyone may read the reason.
  grep -v '^[0-9/]* [0-9:]* \(\[INFO\]\|\[WARN\]\|Please\|No key\|Saved key\)' "$work/log" |
    sed 's/^[0-9/]* [0-9:]* //; s/Use --eab with --kid and --hmac/Set proxy.acme.eab/' |
    awk -v names="$secrets" 'BEGIN { count = split(names, name) } {
      for (i = 1; i <= count; i++) if (length(value = ENVIRON[name[i]]) > 3) {
        for (done = ""; (at = index($0, value)) > 0; $0 = substr($0, at + length(value))) done = done substr($0, 1, at - 1) "***"
        $0 = done $0
      }
      print
    }'
  return 1
}

# certificate_hold FOLDER KIND SECONDS: when that name may be asked for again, if five such answers came within that time.
certificate_hold() {
  fifth=$(grep -s " $2\$" "$1/asked" | tail -n 5 | awk 'NR == 1 { first = $1 } END { print (NR == 5 ? first : 0) }')
  if [ $((fifth + $3)) -gt "$now" ]; then echo $((fifth + $3)); fi
}

# certificate_failed FOLDER PAUSE HOLD REASON
certificate_failed() {
  reason=$(printf %s "$4" | tr -s '[:cntrl:] ' ' ' | cut -c -700)
  # A certificate that lasts only hours cannot wait for long.
  if [ "$to" -gt "$now" ] && [ "$2" -gt $(((to - from) / 12)) ]; then set -- "$1" $(((to - from) / 12)) "$3"; fi
  next=$(($(date +%s) + $2))
  slots_put "$1/failure" 644 "$((next > $3 ? next : $3)) $((failures + 1)) $3 $reason$slots_newline"
  echo "$(date -u +%FT%TZ) $name: $reason" >>logs/certificates.log
  # The webhooks hear of the first failure, and then once a day. Their program is the project's, so it gets no more rights.
  if [ "$how" = due ] && [ -f "$notify" ] && [ -z "$(find "$1/notified" -mmin -1440 2>/dev/null)" ]; then
    touch "$1/notified"
    if [ "$(id -u)" = "$uid" ]; then set --; else set -- setpriv --reuid "$uid" --regid "$(id -g "$uid")" --clear-groups; fi
    "$@" sh "$notify" "The certificate for $name could not be renewed: $reason" </dev/null 7>&- || :
  fi
}

certificate_succeeded() {
  rm -f "$1/failure" "$1/notified"
  echo "$(date -u +%FT%TZ) $name: a new certificate is served" >>logs/certificates.log
  if [ -f "$1/asked" ]; then slots_put "$1/asked" 644 "$(tail -n 100 "$1/asked")$slots_newline"; fi
}

# certificate_renew FOLDER, with $name and $how set.
certificate_renew() {
  from=0 to=0 due=0 source='' next=0 failures=0 hold=0
  read -r from to due source 2>/dev/null <"$1/current/life" || :
  read -r next failures hold _ 2>/dev/null <"$1/failure" || :
  if [ -z "$directory" ]; then
    if [ "$source" = files ] && cmp -s "$certificate" "$1/current/chain.pem" && cmp -s "$key" "$1/current/key.pem"; then
      [ "$failures" = 0 ] || rm -f "$1/failure" "$1/notified"
    elif [ "$how" != due ] || [ "$now" -ge "$next" ]; then
      if said=$(certificate_install "$1" "$certificate" "$key" files); then certificate_succeeded "$1"
      else certificate_failed "$1" 10 0 "$said"; fi
    fi
    return
  fi
  [ "$source" = "$directory" ] || due=0
  case $how in
  # A renewal that an operator asked for is tried again too.
  due) [ "$now" -ge "$next" ] && { [ "$now" -ge "$due" ] || [ "$failures" -gt 0 ]; } || return 0 ;;
  missing) [ "$now" -ge "$due" ] || return 0 ;;
  esac
  [ "$now" -ge "$hold" ] || return 0
  now=$(date +%s)
  if hold=$(certificate_hold "$1" refused 3600) && [ -n "$hold" ]; then
    certificate_failed "$1" 0 "$hold" "the CA has refused five times within an hour; last: $(cut -d' ' -f4- "$1/failure")"
  elif hold=$(certificate_hold "$1" issued 604800) && [ -n "$hold" ] && [ -n "$rationed" ]; then
    certificate_failed "$1" 0 "$hold" "Let's Encrypt signs one name five times a week, and has done so"
  elif [ -n "$check" ] && ! said=$(certificate_reachable "$name"); then
    # The CA has not been troubled, so the pause does not grow.
    failures=$((failures > 1 ? failures - 1 : 0))
    certificate_failed "$1" 60 0 "$said"
  elif said=$(certificate_order "$1" "$name"); then
    certificate_succeeded "$1"
  else
    hold=0
    case $said in *rateLimited*)
      when=$(echo "$said" | sed -nE 's/.*retry after ([0-9-]{10})[ T]([0-9:]{8}).*/\1 \2 UTC/p' | head -n 1)
      hold=$([ -n "$when" ] && date -d "$when" +%s 2>/dev/null) || hold=$((now + 3600))
      ;;
    esac
    certificate_failed "$1" $((failures > 7 ? 21600 : 120 << failures)) "$hold" "$said"
  fi
}

# certificates_of ID due|missing|now: the host's own round keeps to its pauses. An operator need not.
certificates_of() (
  how=$2 private=sites/$1/private
  [ -f "$private/settings" ] || exit 0
  exec 7>>"$private/lock"
  if [ "$how" = due ]; then flock -n 7 || exit 0; else flock -w 1000 7 || edge_fail "a renewal is still running"; fi
  . "./$private/settings"
  now=$(date +%s)
  # After a change the operator orders first, host after host, once all of them can answer a challenge.
  if [ "$how" = due ] && [ -n "$directory" ] && [ -n "$(find "$private/changing" -mmin -2 2>/dev/null)" ]; then exit 0; fi
  set +e
  # A wildcard among the names is no pattern.
  # shellcheck disable=SC2086
  set -f && site=$1 && set -- $names && set +f
  for name; do
    [ -d "certs/$site/$name" ] || mkdir -p "certs/$site/$name"
    certificate_renew "certs/$site/$name"
  done
  [ "$how" = due ] || rm -f "$private/changing"
)

certificates_due() {
  for site in sites/*; do certificates_of "${site##*/}" due || :; done
}

# certificates_seed ID CHAIN KEY NAME…: until the CA has signed, the names keep the certificate that they had.
certificates_seed() {
  id=$1 chain=$2 secret=$3
  shift 3
  for name; do
    mkdir -p "certs/$id/$name"
    [ -d "certs/$id/$name/current" ] || certificate_install "certs/$id/$name" "$chain" "$secret" earlier >/dev/null || :
  done
}
