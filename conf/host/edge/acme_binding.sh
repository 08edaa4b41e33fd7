# shellcheck shell=sh disable=SC2154
# Makes a project's account at a CA that needs an external account binding (RFC 8555, 7.3.4). lego could, but Debian's
# takes the secret only as an argument, which every user can read. Here it reaches programs only through pipes.
# These functions are called from certificates.sh.

base64url() { base64 -w0 | tr '+/' '-_' | tr -d =; }

binding_encode() { printf %s "$1" | base64url; }

# binding_pad BYTE: the secret, filled up to a block and combined with that byte, as RFC 2104 has it.
binding_pad() {
  for byte in $({ printf %s "$SLOTS_EAB_HMAC" | base64 -d && head -c 64 /dev/zero; } | od -An -v -N64 -tu1); do
    printf %b "\\0$(printf %o $((byte ^ $1)))"
  done
}

binding_hs256() {
  { binding_pad 92 && { binding_pad 54 && cat; } | openssl dgst -sha256 -binary; } | openssl dgst -sha256 -binary
}

# openssl gives the two numbers in DER, and a JWS wants each in 32 bytes.
binding_es256() {
  openssl dgst -sha256 -sign "$private/account.key" | openssl asn1parse -inform DER | sed -n 's/.*INTEGER *://p' |
    while read -r number; do printf %64s "$number"; done | tr ' ' 0 | basenc -d --base16
}

# binding_sign FUNCTION HEADER PAYLOAD
binding_sign() {
  set -- "$1" "$(binding_encode "$2")" "$(binding_encode "$3")"
  printf '{"protected":"%s","payload":"%s","signature":"%s"}' "$2" "$3" "$(printf %s "$2.$3" | "$1" | base64url)"
}

binding_curl() { curl -q -gsS -m 60 --proto =https ${ca_file:+--cacert "$ca_file"} "$@"; }

# binding_address NAME: that entry of the CA's directory.
binding_address() { tr -d '\\ \t\r\n' <"$work/directory" | sed -n 's|.*"'"$1"'":"\(https://[^"]*\)".*|\1|p'; }

# binding_post PAYLOAD: sends it to newAccount, and leaves the answer in $work/answer. A CA may turn down any nonce.
binding_post() {
  for _ in 1 2 3 4 5; do
    : >"$work/answer"
    nonce=$(binding_curl -I "$(binding_address newNonce)" | sed -n 's/^replay-nonce: *\([A-Za-z0-9_-]*\).*/\1/ip')
    header=$(printf '{"alg":"ES256","jwk":%s,"nonce":"%s","url":"%s"}' "$jwk" "$nonce" "$url")
    status=$(binding_sign binding_es256 "$header" "$1" |
      binding_curl -H 'Content-Type: application/jose+json' --data-binary @- -o "$work/answer" -w '%{http_code}' "$url")
    case $status in 200 | 201) return 0 ;; esac
    grep -q badNonce "$work/answer" || break
  done
  return 1
}

# Says on stderr why it fails. A CA may accept a binding only once, so an account that exists is left as it is.
binding_register() (
  binding_curl -f -o "$work/directory" "$directory" || exit
  url=$(binding_address newAccount)
  [ -n "$url" ] || { echo "$directory is no ACME directory" >&2 && exit 1; }
  point() { openssl pkey -in "$private/account.key" -pubout -outform DER | tail -c "$1" | head -c 32 | base64url; }
  jwk=$(printf '{"crv":"P-256","kty":"EC","x":"%s","y":"%s"}' "$(point 64)" "$(point 32)")
  ! binding_post '{"onlyReturnExisting":true}' || exit 0
  bound=$(binding_sign binding_hs256 "$(printf '{"alg":"HS256","kid":"%s","url":"%s"}' "$SLOTS_EAB_KID" "$url")" "$jwk")
  binding_post "$(printf '{"termsOfServiceAgreed":true,"contact":["mailto:%s"],"externalAccountBinding":%s}' "$email" "$bound")" ||
    { cat "$work/answer" >&2 && exit 1; }
)
